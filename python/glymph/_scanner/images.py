"""Scans as images with sidecars."""

import json
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from scipy import ndimage

from .._errors import FileError, InputError
from .._images import UNREADABLE, sidecar_of
from .scan import REPETITION, Affine, Scan, Values

ENDINGS = (".nii", ".nii.gz", ".mgz", ".mgh", ".hdr")
MILLIMETRES = {"meter": 1000.0, "micron": 0.001}
SECONDS = {"msec": 0.001, "usec": 1e-6}

# A longer `RepetitionTime`, in seconds, is that of whole volumes. A shorter step between volumes is a repetition time.
LONGEST_REPETITION = 10.0

# These describe when volumes were taken, and not how.
OF_TIME = ("VolumeTiming", "FrameTimesStart", "FrameReferenceTime", "FrameDuration", "RepetitionTime")


def images_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.name.endswith(ENDINGS) and not path.name.startswith("."))


def read_image(path: Path) -> tuple[Values, Affine, float | None]:
    """Its volumes, its affine in mm, and the seconds between volumes by its header."""
    try:
        image: Any = nibabel.load(path)
        values = image.get_fdata(dtype=np.float32)
    except (*UNREADABLE, nibabel.filebasedimages.ImageFileError) as error:
        raise FileError(f"{path} cannot be read: {error}") from error
    space, time = image.header.get_xyzt_units() if hasattr(image.header, "get_xyzt_units") else ("mm", "msec")
    affine = np.diag([MILLIMETRES.get(space, 1.0)] * 3 + [1.0]) @ image.affine
    if values.ndim < 3 or not abs(np.linalg.det(affine)) > 0:
        raise InputError(f"{path} is no volume with a place in the world")
    step = float(image.header.get_zooms()[3]) * SECONDS.get(time, 1.0) if values.ndim > 3 else None
    return values.reshape(*values.shape[:3], -1), affine, step


def nearest_on(path: Path, shape: tuple[int, ...], affine: Affine) -> Values:
    """A mask or an atlas on another grid. It is zero beyond its own."""
    given, own, _ = read_image(path)
    if given.shape[3] > 1:
        raise InputError(f"{path} has {given.shape[3]} volumes, but a mask or an atlas has one")
    matrix = np.linalg.inv(own) @ affine
    return np.asarray(
        ndimage.affine_transform(np.nan_to_num(given[..., 0]), matrix, 0, shape, order=0, mode="grid-constant")
    )


def read(path: Path) -> Iterator[Scan]:
    values, affine, step = read_image(path)
    try:
        keys = json.loads(sidecar_of(path).read_bytes()) if sidecar_of(path).exists() else {}
        offsets = keys.get("VolumeTiming") or keys.get("FrameTimesStart") or keys.get("FrameReferenceTime")
        start = _start(keys)
    except (ValueError, AttributeError) as error:
        raise InputError(f"the sidecar of {path.name} is damaged: {error}") from error
    if {"PHASE", "P", "IMAGINARY", "REAL"} & set(keys.get("ImageType", [])) and "MAGNITUDE" not in keys["ImageType"]:
        raise InputError("it is no magnitude image")
    count = values.shape[3]
    if not (isinstance(offsets, list) and len(offsets) == count):
        is_paced = step is not None and step >= LONGEST_REPETITION
        offsets = [n * (step or 0.0) for n in range(count)] if is_paced or count == 1 else None
    if 0 < keys.get("RepetitionTime", 0) < LONGEST_REPETITION:
        keys.setdefault(REPETITION, keys["RepetitionTime"])
    duration = keys.get("FrameDuration") or (keys.get("AcquisitionDuration") if count == 1 else None)
    duration = duration[0] if isinstance(duration, list) else duration
    offsets = offsets and [offset - offsets[0] for offset in offsets]
    name = path.name.removesuffix(".gz").rsplit(".", 1)[0]
    yield Scan(name, values, affine, start, offsets, duration, {k: v for k, v in keys.items() if k not in OF_TIME})


def _start(keys: dict[str, Any]) -> datetime | None:
    if "AcquisitionDateTime" in keys:
        return datetime.fromisoformat(keys["AcquisitionDateTime"])
    return datetime.fromisoformat(f"2000-01-01T{keys['AcquisitionTime']}") if "AcquisitionTime" in keys else None


def write(path: Path, values: Any, affine: Affine, step: float | None = None) -> None:
    image = nibabel.Nifti1Image(values, affine)
    image.set_qform(affine, "scanner")
    image.set_sform(affine, "scanner")
    image.header.set_xyzt_units("mm", "sec")
    if step is not None:
        image.header.set_zooms((*image.header.get_zooms()[:3], step))
    image.to_filename(path)
