"""Keywords become the settings of a study. What each means is defined in Rust, with its flag."""

import difflib
import functools
import json
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.spatialimages import SpatialImage

from . import _core
from ._arrays import real_numbers
from ._errors import GlymphWarning, InputError, UsageError
from ._images import hold_image, image_of_array, may_have_lost_times, opened, own_file
from ._scratch import HeldFiles


@dataclass(frozen=True)
class Flag:
    name: str
    takes: str
    key: str | None
    help: str
    heading: str | None


# These keywords have no flag.
OTHERS = ("study", "affine", "threads", "progress", "callback", "parts")

# Of what a flag can take, the kinds that may be an image.
IMAGES = ("image", "images", "scalar", "vector")

LOST_TIMES = (
    "the frames seem to have been reoriented in memory, which loses their file's sidecar, so their times are the "
    "header's even ones: give `times` or `interval`, or the file itself, which needs no reorienting"
)


@functools.cache
def flags(command: str) -> dict[str, Flag]:
    """By keyword."""
    return {flag["name"].replace("-", "_"): Flag(**flag) for flag in json.loads(_core.keywords(command))}


def nearest(name: str, known: Iterable[str]) -> str:
    return difflib.get_close_matches(name, list(known), n=1, cutoff=0)[0]


class Arguments:
    """The `settings` of a command's study, and the `words` for the rest, such as its folder.

    The images that they name stay in memory for as long as this object.
    """

    def __init__(self, command: str, frames: object, keywords: Mapping[str, Any], operands: Sequence[str] = ()) -> None:
        given = {name: value for name, value in {"frames": frames, **keywords}.items() if value is not None}
        known = flags(command)
        for name in keywords:
            if name not in known and name not in ("study", "affine"):
                raise UsageError(
                    f"{command} has no keyword `{name}`; the nearest is `{nearest(name, [*known, *OTHERS])}`"
                )
        if "study" not in given and _is_path(frames) and _path(frames).lower().endswith(".toml"):
            given["study"] = given.pop("frames")
        if may_have_lost_times(given.get("frames")) and not {"times", "interval", "study"} & given.keys():
            warnings.warn(LOST_TIMES, GlymphWarning, stacklevel=5)
        self._files = HeldFiles()
        self._affine = given.pop("affine", None)
        self._arrays: dict[str, tuple[int, ...]] = {}
        self._given = given

        # An unsaved result's folder lasts only while something holds it.
        self._study = given.pop("study", None)
        self.words: list[str] = []
        self._flags: list[tuple[str, object]] = []
        self._keys: list[tuple[str, object]] = []
        for name, value in given.items():
            self._take(name, known[name], value)
        self.words += ["--", *operands] if operands else []
        self.settings = _core.Settings(
            None if self._study is None else _study_file(self._study), self._flags, self._keys
        )
        if self._affine is not None:
            self._check_affine()

    def _take(self, name: str, flag: Flag, value: Any) -> None:
        if flag.takes == "nothing" and not isinstance(value, bool | np.bool_):
            raise UsageError(f"`{name}` is True or False, but not {value!r}")
        if name == "set":
            self._keys += _keys(value)
        elif flag.key is not None:
            self._flags.append(
                (flag.name, bool(value) if flag.takes == "nothing" else self._setting(name, flag, value))
            )
        elif flag.takes == "nothing":
            self.words += [f"--{flag.name}"] if value else []
        else:
            self.words.append(f"--{flag.name}={self._value(name, flag, value)}")

    def _setting(self, name: str, flag: Flag, value: object) -> object:
        if flag.takes != "images" or not isinstance(value, list | tuple):
            return self._value(name, flag, value)
        if not value:
            raise InputError(f"`{name}` is an empty list")
        if not all(map(_is_path, value)):
            # The names of their files say nothing of the order of images.
            self._keys.append(("input.sort_frames", False))
        return [self._value(f"{name}_{number}", flag, image) for number, image in enumerate(value, 1)]

    def _value(self, name: str, flag: Flag, value: object) -> object:
        if _is_path(value):
            return _plain(value)
        if isinstance(value, SpatialImage):
            return _path(own_file(value) or hold_image(name, value, self._files))
        if isinstance(value, list | tuple) and value and all(isinstance(item, str) for item in value):
            return _unicode(",".join(value))
        numbers = real_numbers(name, value)
        if numbers.ndim == 2 and flag.takes in IMAGES and name not in ("frames", "velocity"):
            # It is one slice.
            numbers = numbers[..., None]
        if numbers.ndim >= 3 and flag.takes in IMAGES:
            return _path(hold_image(name, self._image(name, numbers), self._files))
        if numbers.ndim >= 2 or numbers.dtype.kind == "b" or flag.takes == "images":
            raise UsageError(f"`{name}` cannot be a {type(value).__name__} of shape {numbers.shape}: {flag.help}")
        return numbers.item() if numbers.size == 1 else numbers.tolist()

    def _check_affine(self) -> None:
        if not self._arrays:
            raise UsageError("`affine` places arrays, but none is given: a file or an image has its own")
        (first, shape), *others = self._arrays.items()
        for name, other in others:
            if other != shape:
                raise InputError(
                    f"`{name}` has {other} voxels and `{first}` has {shape}, so one `affine` cannot place both: "
                    "give one of them as a nibabel image, with an affine of its own"
                )

    def _image(self, name: str, values: np.ndarray[Any, Any]) -> SpatialImage:
        self._arrays[name] = values.shape[:3]
        frames = self._given.get("frames")
        first = frames[0] if isinstance(frames, list | tuple) and frames else frames
        models = (opened(first), opened(self._given.get("mask")), opened(self._given.get("labels")))
        is_scan = name.startswith("frames") or (frames is None and self._study is None and name == "mask")
        # Beside frames that only glymph can read, an array is matched with them voxel by voxel.
        model = models[0] if _is_path(first) else next((model for model in models if model is not None), None)
        if is_scan and model is None and self._affine is None and "voxel_size" not in self._given:
            raise InputError(f"`{name}` is an array, which does not say where its voxels lie: give `affine`")
        return image_of_array(name, values, self._affine, model)


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _path(value: Any) -> str:
    """Absolute, so that it is never taken for a number or a word such as `none`."""
    return _unicode(str(Path(os.fsdecode(value)).absolute()))


def _unicode(text: str) -> str:
    try:
        text.encode()
    except UnicodeEncodeError as error:
        raise InputError(f"{text!r} is not valid Unicode") from error
    return text


def _study_file(study: object) -> str:
    """A folder of results stands for its study."""
    if not _is_path(study):
        raise UsageError(f"`study` is a study file or a result, and no {type(study).__name__}: single keys go in `set`")
    path = Path(_path(study))
    return str(path / "study.toml" if path.is_dir() else path)


def _keys(settings: object, table: str = "") -> Iterator[tuple[str, object]]:
    """Any keys of the study, dotted or in nested dictionaries."""
    if not isinstance(settings, Mapping):
        raise UsageError('`set` is a dictionary of keys of the study, such as {"fit.plateau": 0.01}')
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _keys(value, f"{table}{key}.")
        else:
            yield _unicode(f"{table}{key}"), _plain(value)


def _plain(value: object) -> object:
    """In Python's own types."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {_unicode(str(key)): _plain(item) for key, item in value.items()}
    if isinstance(value, int | float):
        return value
    if isinstance(value, str):
        return _unicode(value)
    if _is_path(value):
        return _path(value)
    raise UsageError(f"a key of `set` cannot be a {type(value).__name__}")


def without_output(frames: object, command: str, keywords: Mapping[str, Any]) -> Arguments:
    """The arguments of a command whose study is only loaded."""
    for name in keywords.keys() & {"out", "overwrite", "resume", "callback"}:
        raise UsageError(f"`{name}` belongs to `glymph.{command}`: here nothing is fitted or written")
    return Arguments(command, frames, keywords)
