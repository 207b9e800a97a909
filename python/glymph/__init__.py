"""Recovers how a brain moves and clears a tracer from a series of MR images.

    result = glymph.calibrate("series.nii.gz", mask="mask.nii.gz")
    result.diffusivity, result.velocity, result.summary["flow"]["verdict"]
    result.save("results")

Each command of the command line is a function, and each flag a keyword. `Problem` is a calibration's objective, for an
optimizer of your own. `Simulation` is the solver, with a scan or without, which `glymph.torch` and `glymph.jax` put on
their tapes. Those also make parts of a calibration from functions of your own, as `Term` does from a coefficient.

Units are mm and minutes. Frames count from 1, and ranges include both ends.
"""

from . import _core
from ._benchmarks import benchmark, benchmarks
from ._commands import (
    calibrate,
    check_gradient,
    cohort,
    compare,
    convert,
    correct,
    demo,
    inspect,
    phantom,
    prepare,
    register,
    simulate,
)
from ._errors import ComputationError, FailedRun, FileError, GlymphError, GlymphWarning, InputError, UsageError
from ._laplace import Laplace
from ._linear import LinearMap
from ._parts import Compared, Part, Term, Tissue
from ._problem import Block, Cost, Problem
from ._result import Result, load
from ._run import Run
from ._simulation import Simulation, Surface

__version__ = _core.VERSION

__all__ = [
    "Block",
    "Compared",
    "ComputationError",
    "Cost",
    "FailedRun",
    "FileError",
    "GlymphError",
    "GlymphWarning",
    "InputError",
    "Laplace",
    "LinearMap",
    "Part",
    "Problem",
    "Result",
    "Run",
    "Simulation",
    "Surface",
    "Term",
    "Tissue",
    "UsageError",
    "benchmark",
    "benchmarks",
    "calibrate",
    "check_gradient",
    "cohort",
    "compare",
    "convert",
    "correct",
    "demo",
    "inspect",
    "load",
    "phantom",
    "prepare",
    "register",
    "simulate",
]
