"""Optimizers that are Python functions, in a comparison."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ._arrays import flat
from ._listener import Search
from ._parts import Part, name_of
from ._problem import Problem, problem_of


def take_searches(keywords: dict[str, Any], threads: int | None, parts: Sequence[Part] | None) -> dict[str, Search]:
    """Takes the functions out of the keyword `optimizers`, and gives each under a name of its own."""
    given = keywords.get("optimizers")
    given = [given] if callable(given) else given
    if not isinstance(given, list | tuple) or not any(map(callable, given)):
        return {}
    keywords["optimizers"] = [optimizer for optimizer in given if not callable(optimizer)] or None
    searches: dict[str, Search] = {}
    functions: list[Any] = [optimizer for optimizer in given if callable(optimizer)]
    for function in functions:
        name = name_of(function)
        searches[f"{name} {len(searches) + 1}" if name in searches else name] = _search(function, threads, parts)
    return searches


def _search(function: Callable[[Problem], ArrayLike], threads: int | None, parts: Sequence[Part] | None) -> Search:
    def search(study: str) -> dict[str, Any]:
        problem = problem_of(study, threads=threads, progress=False, parts=parts)
        problem._begin()
        x = flat(f"the x that {name_of(function)} returns", function(problem), (problem.dimension,))
        return {"x": x.tolist(), "history": problem._history_up_to(x)}

    return search
