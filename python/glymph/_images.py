"""Images in memory take the form of NIfTI there, so that the one reader gives them the same meaning as files."""

import json
import os
import re
import zlib
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel.filebasedimages import ImageFileError
from nibabel.filename_parser import splitext_addext
from nibabel.spatialimages import HeaderDataError, SpatialImage
from numpy.typing import NDArray

from ._arrays import flat, real_numbers
from ._errors import FileError, InputError
from ._scratch import HeldFiles

# The key of an image's `extra` that holds what its JSON sidecar would.
SIDECAR = "sidecar"

UNREADABLE = (OSError, EOFError, ValueError, KeyError, zlib.error, ImageFileError, HeaderDataError)

# Of the files that nibabel opens, those that the Rust library reads too.
SHARED_FORMATS = re.compile(r"\.(nii|hdr|img|mgh|mgz)(\.gz)?$", re.IGNORECASE)


def sidecar_of(path: str | Path) -> Path:
    return Path(splitext_addext(os.fspath(path))[0] + ".json")


def opened(given: object) -> SpatialImage | None:
    """An image itself, or that of a path which nibabel can open."""
    if isinstance(given, str | os.PathLike):
        try:
            given = nibabel.load(given)
        except UNREADABLE:
            return None
    return given if isinstance(given, SpatialImage) else None


def own_file(image: SpatialImage) -> Path | None:
    """The file that an image came from, if it still says the same."""
    name = image.get_filename()
    if name is None or not SHARED_FORMATS.search(name) or not nibabel.is_proxy(image.dataobj):
        return None
    stored = opened(name)
    if stored is None or _edited(image) is not None:
        return None
    has_same_voxels = getattr(image.dataobj, "file_like", None) == getattr(stored.dataobj, "file_like", "")
    is_same = has_same_voxels and image.header == stored.header and np.array_equal(image.affine, stored.affine)
    return Path(name).absolute() if is_same else None


def _edited(image: SpatialImage) -> NDArray[Any] | None:
    """What `get_fdata` gave and nibabel kept, if that no longer equals the image's own values."""
    kept: NDArray[Any] | None = getattr(image, "_fdata_cache", None)
    if kept is None or kept is image.dataobj:
        return None
    try:
        own = np.asanyarray(image.dataobj, dtype=kept.dtype)
    except UNREADABLE:
        return kept
    return None if np.array_equal(kept, own, equal_nan=True) else kept


def _values(name: str, image: SpatialImage) -> NDArray[Any]:
    edited = _edited(image)
    if edited is not None and not nibabel.is_proxy(image.dataobj):
        raise InputError(f"`{name}` has one array as `dataobj` and another as `get_fdata()`: make a new image of one")
    return real_numbers(name, image.dataobj if edited is None else edited)


def hold_image(name: str, image: SpatialImage, files: HeldFiles) -> Path:
    """With its values as they are in memory, whatever type its header would round them to."""
    try:
        values = _storable(_values(name, image))
        if isinstance(image, nibabel.Minc1Image) and values.ndim == 4:
            image = _with_time_last(image, values)
            values = np.asarray(image.dataobj)
        kind = nibabel.Nifti2Image if isinstance(image, nibabel.Nifti2Pair) else nibabel.Nifti1Image
        copy = kind(values, image.affine, image.header, dtype=values.dtype)
        if isinstance(image, nibabel.MGHImage) and values.ndim == 4:
            copy.header.set_xyzt_units("mm", "msec")
        path = files.add(f"{name}.nii", copy.to_bytes())
        if (sidecar := _sidecar(image)) is not None:
            files.add(f"{name}.json", sidecar)
    except InputError:
        raise
    except OSError as error:
        raise FileError(f"`{name}`: {error}") from error
    except (*UNREADABLE, np.linalg.LinAlgError) as error:
        raise InputError(f"`{name}` is no valid image: {error}") from error
    return path


def _with_time_last(image: SpatialImage, values: NDArray[Any]) -> nibabel.Nifti1Image:
    """MINC has time as its first axis, with a step in seconds."""
    turned = nibabel.Nifti1Image(np.moveaxis(values, 0, -1), image.affine, dtype=values.dtype)
    turned.header.set_xyzt_units("mm", "sec")
    turned.header["pixdim"][4] = image.header.get_zooms()[0]
    return turned


def may_have_lost_times(image: object) -> bool:
    """Whether nibabel has reoriented this series, which leaves flipped or swapped axes and no trace of the file."""
    if not isinstance(image, SpatialImage) or image.ndim != 4 or SIDECAR in image.extra or image.get_filename():
        return False
    if not isinstance(image.dataobj, np.ndarray):
        return False
    strides = list(image.dataobj.strides)
    return min(strides) < 0 or sorted(strides) not in (strides, strides[::-1])


def _sidecar(image: SpatialImage) -> bytes | None:
    if SIDECAR in image.extra:
        return json.dumps(image.extra[SIDECAR]).encode()
    source = image.get_filename()
    return sidecar_of(source).read_bytes() if source is not None and sidecar_of(source).is_file() else None


def _storable(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind == "b":
        return values.astype(np.uint8)
    is_usual = values.dtype.name in ("uint8", "int16", "int32", "float32", "float64")
    return values if is_usual else values.astype(np.float64)


def image_of_array(name: str, values: NDArray[Any], affine: object, model: SpatialImage | None) -> SpatialImage:
    """At an `affine` in mm; or else on the grid of a `model`; or else without a place. It has no times."""
    if values.size == 0 or values.ndim > 5:
        raise InputError(f"`{name}` has the shape {values.shape}, which is no image's")
    try:
        image = _placed(name, _storable(values), affine, model)
    except (HeaderDataError, np.linalg.LinAlgError) as error:
        raise InputError(f"`{name}` cannot be made an image: {error}") from error
    image.header["pixdim"][4:] = 0
    return image


def _placed(name: str, values: NDArray[Any], affine: object, model: SpatialImage | None) -> nibabel.Nifti1Image:
    if affine is not None:
        image = nibabel.Nifti1Image(values, flat("affine", affine, (4, 4)).reshape(4, 4))
        image.header.set_xyzt_units("mm")
        return image
    if model is None:
        return nibabel.Nifti1Image(values, None)
    if values.shape[:3] != model.shape[:3]:
        raise InputError(f"`{name}` has {values.shape[:3]} voxels, but the scan has {model.shape[:3]}: give `affine`")
    # The model's header has the unit of length, and says whether it has a place at all.
    image = nibabel.Nifti1Image(values, model.affine, model.header, dtype=values.dtype)
    image.header.set_intent("none")
    image.header.extensions.clear()
    return image
