"""Keywords become the arguments of a command line. What each means is defined in Rust, with its flag."""

import difflib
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
from ._images import image_of_array, may_have_lost_times, opened, own_file, write_image
from ._scratch import Scratch, new_scratch


@dataclass(frozen=True)
class Flag:
    name: str
    takes: str
    key: str | None
    help: str
    heading: str | None


# These keywords have no flag.
OTHERS = ("study", "affine", "threads", "progress", "callback", "parts")

# Of what a flag can take: the kinds that are two ends, and those that may be an image.
RANGES = ("frame-range", "minute-range")
IMAGES = ("image", "images", "scalar", "vector")

LOST_TIMES = (
    "the frames seem to have been reoriented in memory, which loses their file's sidecar, so their times are the "
    "header's even ones: give `times` or `interval`, or the file itself, which needs no reorienting"
)


def flags(command: str) -> dict[str, Flag]:
    """By keyword."""
    return {flag["name"].replace("-", "_"): Flag(**flag) for flag in json.loads(_core.keywords(command))}


def nearest(name: str, known: Iterable[str]) -> str:
    return difflib.get_close_matches(name, list(known), n=1, cutoff=0)[0]


class Arguments:
    """The `words` after a command's name. Files that they name last as long as this object."""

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
        self._scratch = new_scratch()
        self._affine = given.pop("affine", None)
        self._uses_affine = False
        self._given = given

        # An unsaved result's folder lasts only while something holds it.
        self._study = given.pop("study", None)
        self.words = [word for name, value in given.items() for word in self._words(name, known[name], value)]
        operands = [*operands, *([] if self._study is None else [_study_file(self._study)])]
        if operands:
            self.words += ["--", *operands]
        if self._affine is not None and not self._uses_affine:
            raise UsageError("`affine` places arrays, but none is given: a file or an image has its own")

    def keep(self, scratch: Scratch) -> None:
        """Lets another folder last as long."""
        self._kept = scratch

    def _words(self, name: str, flag: Flag, value: Any) -> Iterator[str]:
        if flag.takes == "nothing":
            yield from _switch(name, flag, value)
        elif name == "set":
            yield from _keys(value)
        elif flag.takes == "images" and isinstance(value, list | tuple):
            yield from self._many(name, flag, value)
        else:
            yield f"--{flag.name}={self._text(name, flag, value)}"

    def _many(self, name: str, flag: Flag, values: Sequence[object]) -> Iterator[str]:
        if not values:
            raise InputError(f"`{name}` is an empty list")
        for number, value in enumerate(values, 1):
            yield f"--{flag.name}={self._text(f'{name}_{number}', flag, value)}"
        if not all(map(_is_path, values)):
            # The names of their files say nothing of the order of images.
            yield "--set=input.sort_frames=false"

    def _text(self, name: str, flag: Flag, value: object) -> str:
        if isinstance(value, str):
            return _unicode(value)
        if _is_path(value):
            return _path(value)
        if isinstance(value, SpatialImage):
            return _path(own_file(value) or write_image(name, value, self._scratch.path))
        if isinstance(value, list | tuple) and value and all(isinstance(item, str) for item in value):
            return _unicode(",".join(value))
        numbers = real_numbers(name, value)
        if numbers.ndim >= 3 and flag.takes in IMAGES:
            return _path(write_image(name, self._image(name, numbers), self._scratch.path))
        if numbers.ndim >= 2 or numbers.dtype.kind == "b" or flag.takes == "images":
            raise UsageError(f"`{name}` cannot be a {type(value).__name__} of shape {numbers.shape}: {flag.help}")
        return (":" if flag.takes in RANGES else ",").join(map(str, numbers.ravel().tolist()))

    def _image(self, name: str, values: np.ndarray[Any, Any]) -> SpatialImage:
        self._uses_affine = True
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


def _switch(name: str, flag: Flag, value: object) -> Iterator[str]:
    if not isinstance(value, bool | np.bool_):
        raise UsageError(f"`{name}` is True or False, but not {value!r}")
    if value:
        yield f"--{flag.name}"
    elif flag.key is not None:
        yield f"--set={flag.key}=false"


def _keys(settings: object, table: str = "") -> Iterator[str]:
    """Any keys of the study, dotted or in nested dictionaries."""
    if not isinstance(settings, Mapping):
        raise UsageError('`set` is a dictionary of keys of the study, such as {"fit.plateau": 0.01}')
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _keys(value, f"{table}{key}.")
        else:
            yield _unicode(f"--set={table}{key}={_toml(value)}")


def _toml(value: object) -> str:
    if isinstance(value, np.ndarray | np.generic):
        return _toml(value.tolist())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(str(key))} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, int | float):
        return repr(value)
    if _is_path(value):
        return _toml(_path(value))
    raise UsageError(f"a key of `set` cannot be a {type(value).__name__}")


def without_output(frames: object, command: str, keywords: Mapping[str, Any]) -> Arguments:
    """The arguments of a command whose study is only loaded."""
    for name in keywords.keys() & {"out", "overwrite", "resume", "callback"}:
        raise UsageError(f"`{name}` belongs to `glymph.{command}`: here nothing is fitted or written")
    return Arguments(command, frames, keywords)
