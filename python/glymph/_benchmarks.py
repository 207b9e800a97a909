"""Named problems for optimizers."""

from typing import Literal

from . import _core
from ._errors import InputError
from ._problem import Problem, problem_of


def benchmarks() -> list[str]:
    """The name to cite of each, such as `hot-spot/small/v1`."""
    return [name for name, _ in _core.benchmarks()]


def benchmark(
    name: str,
    size: Literal["small", "medium", "large"] | str = "small",
    *,
    threads: int | None = None,
    progress: bool | None = None,
) -> Problem:
    """A plain calibration of a seeded phantom, by the name of its case or by its whole name.

    Its `best` is the least value that is known for it.
    """
    studies = dict(_core.benchmarks())
    for whole, study in studies.items():
        if (whole == name and size in ("small", whole.split("/")[1])) or whole.startswith(f"{name}/{size}/"):
            return problem_of(study, threads=threads, progress=progress, parts=None)
    cases, sizes, versions = (
        ", ".join(dict.fromkeys(part)) for part in zip(*(key.split("/") for key in studies), strict=True)
    )
    raise InputError(
        f"there is no benchmark {name!r} of size {size!r}: the cases are {cases}, in {sizes}, at {versions}"
    )
