"""Temporary folders, for images from memory and for results that are not yet saved."""

import os
import shutil
import tempfile
import threading
import weakref
from pathlib import Path

from ._errors import FileError


class Scratch:
    """A folder that is removed with this object."""

    def __init__(self, parent: Path | None) -> None:
        try:
            self.path = Path(tempfile.mkdtemp(prefix="" if parent else "glymph-", dir=parent)).absolute()
        except OSError as error:
            raise FileError(f"no temporary folder could be made, in a place that TMPDIR sets: {error}") from error
        weakref.finalize(self, _remove, self.path, os.getpid())


def _remove(folder: Path, owner: int) -> None:
    """A forked child inherits its parent's folders, and must leave them."""
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


# Made when it is first needed, so that an import writes nothing.
_root: Scratch | None = None
_making_root = threading.Lock()


def temporary_folder() -> Path:
    """The one that holds all others."""
    global _root
    with _making_root:
        # A notebook can outlive what the system leaves of its temporary files.
        if _root is None or not _root.path.is_dir():
            _root = Scratch(None)
        return _root.path


def new_scratch() -> Scratch:
    return Scratch(temporary_folder())
