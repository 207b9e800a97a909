"""What a running job says: progress, warnings, and iterations for a callback."""

import json
import numbers
import sys
import warnings
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

from . import _core
from ._errors import GlymphWarning, InputError, UsageError
from ._parts import Part, described
from ._scratch import temporary_folder
from ._types import Callback

# Takes the text of a study, and gives the x that it found and its history.
Search = Callable[[str], dict[str, Any]]

MOST_THREADS = 1024


class Worker:
    """The threads that do the work, and the user's parts that they call."""

    def __init__(self, threads: int | None, parts: Sequence[Part] | None = None, searches: Sequence[str] = ()) -> None:
        if threads is not None and not (isinstance(threads, numbers.Integral) and 1 <= threads <= MOST_THREADS):
            raise InputError(f"`threads` must be a whole number from 1 to {MOST_THREADS}, but is {threads!r}")
        # The collector cannot see what Rust holds, so a part that refers to its `Problem` is held here alone.
        self._parts = described(parts)
        lent: list[tuple[str, object]] = [(role, own and weakref.proxy(own)) for role, own in self._parts]
        self.core = _core.Worker(int(threads or 0), temporary_folder(), lent, list(searches))


class Listener:
    """Unless `progress` says otherwise, it shows a bar in a terminal and in a notebook."""

    def __init__(
        self, progress: bool | None, callback: Callback | None = None, searches: Sequence[Search] = ()
    ) -> None:
        if callback is not None and not callable(callback):
            raise UsageError("`callback` must be a function of one dictionary")
        self.answer: Any = None
        self._callback = callback
        self._searches = searches
        self._shows_bar = _is_watched() if progress is None else progress
        self._bar: Any = None
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def __call__(self, kind: str, text: str) -> str:
        """Answers in JSON: what a search found, or else whether the fit should end."""
        content = json.loads(text)
        if kind == "search":
            number, study = content
            return json.dumps(self._searches[number](study))
        if kind == "answer":
            self.answer = content
        elif kind == "warning":
            self._warn(content)
        elif self._shows_bar:
            self._show(kind, content)
        return json.dumps(kind == "iteration" and self._callback is not None and bool(self._callback(content)))

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, GlymphWarning, stacklevel=_depth_of_package())

    def _show(self, kind: str, content: Any) -> None:
        if self._bar is None:
            self._bar = _new_bar()
        if kind == "share":
            self._bar.update(content - self._bar.n)
        elif kind == "iteration":
            self._bar.set_postfix_str(f"iteration {content['iteration']}, objective {content['objective']:.6g}")
        else:
            self._bar.set_postfix_str("", refresh=False)
            self._bar.set_description_str(content)


def _new_bar() -> Any:
    with warnings.catch_warnings():
        # A notebook without widgets gets a bar of text, and needs no warning about it.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm
    return tqdm(total=1.0, leave=False, bar_format="{desc} {bar} {elapsed}{postfix}")


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _depth_of_package() -> int:
    """The `stacklevel`, for the caller, of the first frame that is the user's."""
    frame = sys._getframe(1)
    depth = 1
    while frame.f_back is not None and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
        frame = frame.f_back
        depth += 1
    return depth
