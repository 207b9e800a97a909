"""Temporary folders, for results that are not yet saved; and paths among them for files that only memory holds."""

import functools
import os
import secrets
import shutil
import tempfile
import threading
import weakref
from pathlib import Path

from . import _core
from ._errors import FileError


class Scratch:
    """A folder that is removed with this object."""

    def __init__(self) -> None:
        self.path = _new_path()
        try:
            with _making_root:
                # A notebook can outlive what the system leaves of its temporary files.
                if not temporary_folder().is_dir():
                    _make(temporary_folder(), _making_root)
            _make(self.path, self)
        except OSError as error:
            raise FileError(f"no temporary folder could be made, in a place that TMPDIR sets: {error}") from error


class HeldFiles:
    """Files that the Rust library can read by their paths for as long as this object lives, though no disk has them."""

    def __init__(self) -> None:
        self._folder = _new_path()
        self._held: list[_core.Held] = []

    def add(self, name: str, content: bytes) -> Path:
        self._held.append(_core.Held(self._folder / name, content))
        return self._folder / name


_making_root = threading.Lock()
# Two threads must not name two folders.
_ROOT = f"glymph-{secrets.token_hex(8)}"


@functools.cache
def temporary_folder() -> Path:
    """The one that holds all others. It is made with the first of them."""
    return Path(tempfile.gettempdir(), _ROOT).absolute()


def _new_path() -> Path:
    return temporary_folder() / secrets.token_hex(8)


def _make(folder: Path, owner: object) -> None:
    folder.mkdir(0o700)
    weakref.finalize(owner, _remove, folder, os.getpid())


def _remove(folder: Path, owner: int) -> None:
    """A forked child inherits its parent's folders, and must leave them."""
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
