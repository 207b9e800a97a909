"""The commands of the command line, as functions."""

import os
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

from nibabel.filebasedimages import FileBasedImage
from numpy.typing import NDArray

from . import _core
from ._errors import UsageError
from ._keywords import Arguments, flags
from ._listener import Listener, new_worker
from ._result import Result, make_way
from ._scratch import new_scratch

Image: TypeAlias = str | os.PathLike[str] | FileBasedImage | NDArray[Any]
Frames: TypeAlias = Image | Sequence[Image] | None

Function = TypeVar("Function", bound=Callable[..., object])

SHARED_KEYWORDS = """
An image is a path, a nibabel image or an array. A range of frames is a pair, and a list of names or numbers is a list.

study: A study file or an earlier result, which keywords override. A study file may also stand in place of the frames
affine: The 4 × 4 affine of arrays, in mm [default: that of the frames or the mask]
threads: Threads to use [default: one for each core]
progress: Whether to show a bar [default: in a terminal or a notebook]
callback: Is called with a dictionary after each iteration of the last fit, and ends that fit by returning True
"""


def _documented(function: Function) -> Function:
    """Adds the help of the command's flags to its docstring."""
    own = flags(function.__name__.replace("_", "-"))
    helps = {name: flag.help for name, flag in own.items()}
    helps["set"] = 'Any keys of the study, such as {"fit.plateau": 0.01}'
    if "out" in own:
        helps["out"] = "Where results go [default: a temporary folder, until they are saved]"
    lines = (textwrap.fill(f"{name}: {text}", 116, subsequent_indent="    ") for name, text in helps.items())
    function.__doc__ = f"{function.__doc__}\n{SHARED_KEYWORDS}" + "\n".join(lines)
    return function


def _answer(command: str, frames: Frames, keywords: dict[str, Any]) -> dict[str, Any]:
    """What the command would print as JSON."""
    worker = new_worker(keywords.pop("threads", None))
    with Listener(keywords.pop("progress", None), keywords.pop("callback", None)) as listener:
        arguments = Arguments(command, frames, keywords)
        _core.run(worker, listener, command, arguments.words)
        return dict(listener.answer)


def _result(command: str, frames: Frames, keywords: dict[str, Any]) -> Result:
    scratch = None
    if keywords.get("out") is None:
        scratch = new_scratch()
        keywords["out"] = scratch.path
    elif keywords.get("overwrite"):
        keywords["out"] = make_way(keywords["out"])
    _answer(command, frames, keywords)
    return Result(keywords["out"], _scratch=scratch, _index="phantom.json" if command == "phantom" else "")


@_documented
def calibrate(frames: Frames = None, mask: Image | None = None, **keywords: Any) -> Result:
    """Recovers D, u, γ and the exchange with the fluid from a series, and predicts the frames that are not fitted."""
    return _result("calibrate", frames, {"mask": mask, **keywords})


@_documented
def simulate(frames: Frames = None, mask: Image | None = None, **keywords: Any) -> Result:
    """Runs forward from given or calibrated fields."""
    return _result("simulate", frames, {"mask": mask, **keywords})


@_documented
def compare(frames: Frames = None, mask: Image | None = None, **keywords: Any) -> Result:
    """Runs several forms, models or optimizers side by side; on a phantom unless frames are given."""
    return _result("compare", frames, {"mask": mask, **keywords})


@_documented
def convert(frames: Frames = None, mask: Image | None = None, **keywords: Any) -> Result:
    """Turns a spoiled gradient-echo series, or a series of T1 maps, into the result's `concentration`, in mM."""
    return _result("convert", frames, {"mask": mask, **keywords})


@_documented
def correct(frames: Frames = None, mask: Image | None = None, **keywords: Any) -> Result:
    """Makes a velocity divergence-free, and maps its divergence before and after."""
    return _result("correct", frames, {"mask": mask, **keywords})


@_documented
def phantom(**keywords: Any) -> Result:
    """Makes a synthetic `series` and its `mask`, with `true_diffusivity` and the other true fields."""
    return _result("phantom", None, keywords)


@_documented
def demo(**keywords: Any) -> Result:
    """Makes a mouse-sized phantom in a bath of tracer, and calibrates it."""
    return _result("demo", None, keywords)


@_documented
def inspect(frames: Frames = None, mask: Image | None = None, **keywords: Any) -> dict[str, Any]:
    """Says what was read: grid, times, volume, total tracer, and the window for a closed surface."""
    return _answer("inspect", frames, {"mask": mask, **keywords})


@_documented
def check_gradient(frames: Frames = None, mask: Image | None = None, **keywords: Any) -> dict[str, Any]:
    """Compares autodiff, hand-derived sensitivities and finite differences; on a phantom unless frames are given."""
    return _answer("check-gradient", frames, {"mask": mask, **keywords})


def without_output(frames: Frames, command: str, keywords: dict[str, Any]) -> Arguments:
    """The arguments of a command whose study is only loaded."""
    for name in keywords.keys() & {"out", "overwrite", "resume", "callback"}:
        raise UsageError(f"`{name}` belongs to `glymph.{command}`: here nothing is fitted or written")
    return Arguments(command, frames, keywords)
