"""A folder of results, as images, a dictionary and tables."""

import contextlib
import csv
import gzip
import html
import json
import os
import weakref
from pathlib import Path
from typing import Any

import nibabel

from . import _core
from ._errors import FileError, InputError, UsageError
from ._images import SIDECAR, UNREADABLE, sidecar_of
from ._keywords import nearest
from ._scratch import Scratch

Table = list[dict[str, Any]]

IMAGE = ".nii.gz"

# Columns that hold a user's text, even if it looks like a number.
TEXTS = ("name", "problem", "region", "subject", "group", "term")


class Result:
    """What a command wrote. Each image of its folder is an attribute of the same name, such as `uptake`.

    Unless `out` was given, the folder is temporary: call `save` to keep it. A result can be given wherever a folder of
    results can, as in `simulate(study=result, fields=result)`.
    """

    folder: Path
    """Where the files are."""

    summary: dict[str, Any]
    """The content of `summary.json`, or of a phantom's `phantom.json`."""

    def __init__(self, folder: str | os.PathLike[str], *, _scratch: Scratch | None = None, _index: str = "") -> None:
        self.folder = _folder(folder).absolute()
        self._scratch = _scratch
        self._loaded: dict[str, nibabel.Nifti1Image] = {}
        is_phantom = (self.folder / "phantom.json").exists() and not (self.folder / "summary.json").exists()
        index = self.folder / (_index or ("phantom.json" if is_phantom else "summary.json"))
        self._index = index.name
        self._index_as_read = _read(index)
        try:
            self.summary = json.loads(self._index_as_read)
        except (json.JSONDecodeError, UnicodeDecodeError) as error:
            raise InputError(f"{index} is damaged: {error}") from error
        if not isinstance(self.summary, dict) or "files" not in self.summary:
            raise InputError(f"{index} is no summary of glymph's")
        _open_results.add(self)

    @property
    def diffusivity(self) -> nibabel.Nifti1Image:
        """D, in mm²/min."""
        return self._attribute("diffusivity")

    @property
    def velocity(self) -> nibabel.Nifti1Image:
        """The corrected u, in mm/min along the world's axes: a vector image, of shape (X, Y, Z, 1, 3)."""
        return self._attribute("velocity")

    @property
    def clearance(self) -> nibabel.Nifti1Image:
        """γ, in mm/min, in the tissue's outermost voxels."""
        return self._attribute("clearance")

    @property
    def predicted(self) -> nibabel.Nifti1Image:
        """A volume for each frame of the window."""
        return self._attribute("predicted")

    @property
    def images(self) -> list[str]:
        """The names of all images."""
        return [file.removesuffix(IMAGE) for file in self._files() if file.endswith(IMAGE)]

    @property
    def tables(self) -> dict[str, Table]:
        """Lists of rows, for `pandas.DataFrame`: `frames`, `regions` and `history`, and a comparison's `table`."""
        tables = {
            file.removesuffix(".csv"): _rows(self._own() / file) for file in self._files() if file.endswith(".csv")
        }
        if "frames" in self.summary:
            tables["frames"] = self.summary["frames"]
        if self.summary.get("fit"):
            tables["history"] = self.summary["fit"]["history"]
        return tables

    def image(self, name: str) -> nibabel.Nifti1Image:
        """One of the `images`. It is held in memory, and so outlives the folder."""
        if name not in self.images:
            hint = f"; the nearest is `{nearest(name, self.images)}`" if self.images else ""
            raise InputError(f"these results have no image `{name}`{hint}")
        if name not in self._loaded:
            path = self._own() / f"{name}{IMAGE}"
            packed = _read(path)
            sidecar = _read(sidecar_of(path)) if sidecar_of(path).name in self._files() else None
            try:
                image = nibabel.Nifti1Image.from_bytes(gzip.decompress(packed))
                if sidecar is not None:
                    image.extra[SIDECAR] = json.loads(sidecar)
            except UNREADABLE as error:
                raise FileError(f"{path} or its sidecar is damaged: {error}") from error
            self._loaded[name] = image
        return self._loaded[name]

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> "Result":
        """Writes the command line's folder, whole or not at all, and gives the results there."""
        if _folder(out).resolve() == self._own().resolve():
            return self
        if overwrite:
            out = make_way(out)
        _core.copy_results(self.folder, Path(out), overwrite)
        return Result(out, _index="phantom.json" if "scan" in self.summary else "")

    def _own(self) -> Path:
        """The folder, if it still holds these results."""
        if _read(self.folder / self._index) != self._index_as_read:
            raise FileError(f"another run has replaced the results in {self.folder}: open that with `glymph.load`")
        return self.folder

    def _move_to_scratch(self) -> None:
        scratch = Scratch()
        _core.copy_results(self._own(), scratch.path, False)
        self.folder, self._scratch = scratch.path, scratch
        self._index_as_read = _read(self.folder / self._index)

    def _files(self) -> list[str]:
        """Those at the top of the folder."""
        return [file for file in self.summary["files"] if Path(file).name == file]

    def _attribute(self, name: str) -> nibabel.Nifti1Image:
        try:
            return self.image(name)
        except FileError:
            raise
        except InputError as error:
            raise AttributeError(str(error)) from None

    def __getattr__(self, name: str) -> nibabel.Nifti1Image:
        if name.startswith("_") or name == "summary":
            raise AttributeError(name)
        return self._attribute(name)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.images})

    def __fspath__(self) -> str:
        return str(self.folder)

    def __getstate__(self) -> dict[str, Any]:
        if self._scratch is not None:
            raise InputError("these results end with this process: pass on what `save` returns")
        return {**self.__dict__, "_loaded": {}}

    def __repr__(self) -> str:
        place = "not saved" if self._scratch else f"in {self.folder}"
        return f"<glymph.Result, {place}: {', '.join(self.images or self._files())}>"

    def _repr_html_(self) -> str | None:
        """The report, in a frame that keeps its script and its style apart from the notebook's."""
        if "report.html" not in self._files():
            return None
        page = html.escape(_read(self._own() / "report.html").decode())
        return f'<iframe sandbox="allow-scripts" style="width: 100%; height: 50em; border: 0" srcdoc="{page}"></iframe>'


_open_results: "weakref.WeakSet[Result]" = weakref.WeakSet()


def make_way(out: str | os.PathLike[str]) -> Path:
    """The folder that is to be overwritten. Each result that still reads from it gets a temporary copy of its own."""
    folder = _folder(out)
    for result in [result for result in _open_results if result.folder.resolve() == folder.resolve()]:
        # One that has lost its files says so when it is read.
        with contextlib.suppress(FileError):
            result._move_to_scratch()
    return folder


def load(folder: str | os.PathLike[str]) -> Result:
    """Opens the results that any command, or `Result.save`, left in a folder."""
    return Result(folder)


def _folder(given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise UsageError(f"a folder is a path, and no {type(given).__name__}")
    return Path(given)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise FileError(f"{path}: {error.strerror}") from error


def _rows(path: Path) -> Table:
    rows = csv.DictReader(_read(path).decode("utf-8-sig").splitlines(keepends=True))
    return [{column: cell if column in TEXTS else _value(cell) for column, cell in row.items()} for row in rows]


def _value(cell: str) -> object:
    try:
        return json.loads(cell or "null")
    except json.JSONDecodeError:
        return cell
