"""The scans in a folder of Bruker's ParaVision, as brukerapi reads them."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from brukerapi.dataset import Dataset

from .._errors import InputError
from .scan import ECHO, FLIP, INVERSION, REPETITION, Affine, Scan, edges

# Each parameter of the contrast, with what takes it to the unit of its key.
CONTRAST = {
    REPETITION: ("VisuAcqRepetitionTime", 1e-3),
    ECHO: ("VisuAcqEchoTime", 1e-3),
    FLIP: ("VisuAcqFlipAngle", 1.0),
    INVERSION: ("VisuAcqInversionTime", 1e-3),
}
OTHERS = {"SequenceName": "VisuAcqSequenceName", "ProtocolName": "VisuAcquisitionProtocol", "ReceiverGain": "RG"}

# ParaVision 5 writes the first, and later releases the second.
DATES = ("%H:%M:%S %d %b %Y", "%Y-%m-%dT%H:%M:%S,%f%z")

# ParaVision's patient coordinates are DICOM's.
TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


def images_in(folder: Path) -> list[Path]:
    """The first reconstruction of each scan. Later ones are made from it."""
    found = sorted(folder.absolute().rglob("2dseq"), key=lambda path: [part.zfill(9) for part in path.parts])
    return [path for n, path in enumerate(found) if n == 0 or path.parents[1] != found[n - 1].parents[1]]


def read(path: Path) -> Iterator[Scan]:
    """One scan for each contrast that an image has, such as its echoes or its repetition times."""
    try:
        image = Dataset(path, add_parameters=["acqp"] if (path.parents[2] / "acqp").exists() else [])
        values, axes, is_one_stack = image.data, [str(axis) for axis in image.dim_type], image.num_slice_packages == 1
        affine = TO_RAS @ image.affine_of_package()
    except Exception as error:  # brukerapi's have no common base
        raise InputError(f"it cannot be read ({error})") from error
    if not is_one_stack:
        raise InputError("its slices lie in several directions, as a localiser's do")
    _require_upright(affine)

    third = [axis for axis, kind in enumerate(axes[: values.ndim]) if axis > 1 and kind in ("spatial", "FG_SLICE")]
    values = np.moveaxis(values, third[0], 2) if third else values[:, :, None]
    groups = [kind for axis, kind in enumerate(axes[: image.data.ndim]) if axis > 1 and axis not in third[:1]]
    values = np.abs(values) if np.iscomplexobj(values) else values
    settings = {key: np.atleast_1d(_value(image, name, [])) * unit for key, (name, unit) in CONTRAST.items()}
    keys = {key: value for key, name in OTHERS.items() if (value := _value(image, name)) is not None}
    keys |= {key: float(own[0]) for key, own in settings.items() if len(own) > 0 and own[0] > 0}

    # Along one group of frames the contrast may change. Any other repeats the volume.
    varying = {key: own for key, own in settings.items() if len(set(own)) > 1}
    count = max(map(len, varying.values()), default=1)
    along = [3 + n for n, kind in enumerate(groups) if values.shape[3 + n] == count > 1 and kind != "FG_CYCLE"]
    values = np.moveaxis(values, along[0], 3) if along else values[:, :, :, None]
    values = values.reshape(*values.shape[:4], -1, order="F").astype(np.float32)
    volumes = values.shape[4]
    duration = _value(image, "VisuAcqScanTime", 0) / 1000 / volumes or None
    offsets = [n * float(duration or 0) for n in range(volumes)] if duration or volumes == 1 else None
    for n in range(values.shape[3]):
        own = {key: float(setting[n]) for key, setting in varying.items() if along and len(setting) == count}
        yield Scan(
            f"scan {path.parents[2].name}", values[..., n, :], affine, _start(image), offsets, duration, keys | own
        )


def _value(image: Dataset, name: str, default: Any = None) -> Any:
    value = image[name].value if name in image else default
    return value.item() if isinstance(value, np.generic) else value


def _start(image: Dataset) -> datetime | None:
    """brukerapi's own `date` is that of the study."""
    text = " ".join(str(_value(image, "VisuAcqDate", "")).strip("<>").split())
    for form in DATES:
        try:
            return datetime.strptime(text, form)
        except ValueError:
            continue
    return None


def _require_upright(affine: Affine) -> None:
    """brukerapi takes the third axis from the slices' positions, and does not hold that against their orientation."""
    if not abs(np.linalg.det(affine[:3, :3])) > 0.9 * edges(affine).prod():
        raise InputError("its orientation contradicts the positions of its slices")
