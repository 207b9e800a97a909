"""Temporary folders, for images from memory and for results that are not yet saved."""

import shutil
import tempfile
import threading
import weakref
from pathlib import Path


class Scratch:
    """A folder that is removed with this object."""

    def __init__(self, parent: Path | None) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="" if parent else "glymph-", dir=parent)).absolute()
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


# Made when it is first needed, so that an import writes nothing.
_root: Scratch | None = None
_making_root = threading.Lock()


def temporary_folder() -> Path:
    """The one that holds all others."""
    global _root
    with _making_root:
        _root = _root or Scratch(None)
        return _root.path


def new_scratch() -> Scratch:
    return Scratch(temporary_folder())
