"""The commands of the command line, as functions."""

import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar, Unpack

from numpy.typing import ArrayLike

from . import _core, _options
from ._errors import GlymphError, UsageError
from ._keywords import Arguments, flags
from ._listener import Listener, Search, Worker
from ._problem import Problem
from ._result import Result, make_way
from ._scratch import Scratch
from ._searches import take_searches
from ._types import Image, Images, Path

Function = TypeVar("Function", bound=Callable[..., object])

SHARED_KEYWORDS = """
An image is a path, a nibabel image or an array. A range of frames is a pair, and a list of names or numbers is a list.

study: A study file or an earlier result, which keywords override. A study file may also stand in place of the frames
affine: The 4 × 4 affine of arrays, in mm [default: that of the frames or the mask]
threads: Threads to use [default: one for each core]
progress: Whether to show a bar [default: in a terminal or a notebook]
callback: Is called with a dictionary after each iteration of the last fit, and ends that fit by returning True
"""

TAKE_PARTS = ("calibrate", "simulate", "compare", "demo")


def _documented(function: Function) -> Function:
    """Adds the help of the command's flags to its docstring."""
    own = flags(function.__name__.replace("_", "-"))
    helps = {name: flag.help for name, flag in own.items()}
    helps["set"] = 'Any keys of the study, such as {"fit.plateau": 0.01}'
    if function.__name__ in TAKE_PARTS:
        helps["parts"] = "Terms, priors, parametrisations or a misfit of your own"
    if "out" in own and function.__name__ != "cohort":
        helps["out"] = "Where results go [default: a temporary folder, until they are saved]"
    lines = (textwrap.fill(f"{name}: {text}", 116, subsequent_indent="    ") for name, text in helps.items())
    function.__doc__ = f"{function.__doc__}\n{SHARED_KEYWORDS}" + "\n".join(lines)
    return function


def _answer(
    command: str,
    frames: Images | None,
    given: Mapping[str, Any],
    operands: Sequence[str] = (),
    written: Callable[[], Result] | None = None,
) -> dict[str, Any]:
    """What the command would print as JSON. The `operands` stand before the study.

    An error that follows the command's answer carries the results that it has `written`.
    """
    keywords = dict(given)
    threads = keywords.pop("threads", None)
    parts = keywords.pop("parts", None) if command in TAKE_PARTS else None
    searches: dict[str, Search] = take_searches(keywords, threads, parts) if command == "compare" else {}
    worker = Worker(threads, parts, list(searches))
    with Listener(keywords.pop("progress", None), keywords.pop("callback", None), list(searches.values())) as listener:
        arguments = Arguments(command, frames, keywords, operands)
        try:
            _core.run(worker.core, listener, command, arguments.settings, arguments.words)
        except GlymphError as error:
            if written is not None and listener.answer is not None:
                error.result = written()
            raise
        return dict(listener.answer)


def _result(command: str, frames: Images | None, given: Mapping[str, Any], operands: Sequence[str] = ()) -> Result:
    keywords = dict(given)
    scratch = None
    if keywords.get("out") is None:
        scratch = Scratch()
        keywords["out"] = scratch.path
    elif keywords.get("overwrite"):
        keywords["out"] = make_way(keywords["out"])
    written = partial(Result, keywords["out"], _scratch=scratch, _index="phantom.json" if command == "phantom" else "")
    _answer(command, frames, keywords, operands, written)
    return written()


@_documented
def prepare(path: Path, **keywords: Unpack[_options.PrepareOptions]) -> Result:
    """Turns a ParaVision folder, DICOM files or an image into a `series`, its `mask` and its `labels`.

    The result is also a study: `calibrate(study=result)`. It needs the extra `scanner`, and its images are paths.
    """
    return _result("prepare", None, keywords, [os.fspath(path)])


@_documented
def calibrate(
    frames: Images | None = None, mask: Image | None = None, **keywords: Unpack[_options.CalibrateOptions]
) -> Result:
    """Recovers D, u, γ and the exchange with the fluid from a series, and predicts the frames that are not fitted."""
    return _result("calibrate", frames, {"mask": mask, **keywords})


@_documented
def cohort(table: Path, **keywords: Unpack[_options.CohortOptions]) -> Result:
    """Calibrates every subject of a `table` with shared choices, and compares the groups region by region.

    The result's `tables` have the `effects` and the `subjects`, and each subject's results lie in a folder of its name.
    Unless `out` is given, they go to `cohort`, so that a second call repeats only what has changed.
    """
    if keywords.get("step") in ("list", "choose", "fit"):
        raise UsageError("these steps are for the jobs of a cluster, and give no result: use the command line")
    given: dict[str, Any] = {**keywords, "out": keywords.get("out") or "cohort"}
    written = partial(Result, given["out"])
    _answer("cohort", None, given, [os.fspath(table)], written)
    return written()


@_documented
def simulate(
    frames: Images | None = None, mask: Image | None = None, **keywords: Unpack[_options.SimulateOptions]
) -> Result:
    """Runs forward from given or calibrated fields."""
    return _result("simulate", frames, {"mask": mask, **keywords})


@_documented
def compare(
    frames: Images | None = None,
    mask: Image | None = None,
    *,
    optimizers: str | Sequence[str | Callable[[Problem], ArrayLike]] | None = None,
    **keywords: Unpack[_options.CompareOptions],
) -> Result:
    """Runs several forms, models or optimizers side by side; on a phantom unless frames are given.

    Among the `optimizers` may be functions of your own, each of which takes a `Problem` and returns the x that it
    found.
    """
    return _result("compare", frames, {"mask": mask, "optimizers": optimizers, **keywords})


@_documented
def register(
    frames: Images | None = None, mask: Image | None = None, **keywords: Unpack[_options.RegisterOptions]
) -> Result:
    """Undoes the rigid motion of the head. The result has the `series`, and a table of the `motion`."""
    return _result("register", frames, {"mask": mask, **keywords})


@_documented
def convert(
    frames: Images | None = None, mask: Image | None = None, **keywords: Unpack[_options.ConvertOptions]
) -> Result:
    """Turns a spoiled gradient-echo series, or a series of T1 maps, into the result's `concentration`, in mM."""
    return _result("convert", frames, {"mask": mask, **keywords})


@_documented
def correct(
    frames: Images | None = None, mask: Image | None = None, **keywords: Unpack[_options.CorrectOptions]
) -> Result:
    """Makes a velocity divergence-free, and maps its divergence before and after."""
    return _result("correct", frames, {"mask": mask, **keywords})


@_documented
def phantom(**keywords: Unpack[_options.PhantomOptions]) -> Result:
    """Makes a synthetic `series` and its `mask`, with `true_diffusivity` and the other true fields."""
    return _result("phantom", None, keywords)


@_documented
def demo(**keywords: Unpack[_options.DemoOptions]) -> Result:
    """Makes a mouse-sized phantom in a bath of tracer, and calibrates it."""
    return _result("demo", None, keywords)


@_documented
def inspect(
    frames: Images | None = None, mask: Image | None = None, **keywords: Unpack[_options.InspectOptions]
) -> dict[str, Any]:
    """Says what was read: grid, times, volume, total tracer, and the window for a closed surface."""
    return _answer("inspect", frames, {"mask": mask, **keywords})


@_documented
def check_gradient(
    frames: Images | None = None, mask: Image | None = None, **keywords: Unpack[_options.CheckGradientOptions]
) -> dict[str, Any]:
    """Compares autodiff, hand-derived sensitivities and finite differences; on a phantom unless frames are given."""
    return _answer("check-gradient", frames, {"mask": mask, **keywords})
