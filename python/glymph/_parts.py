"""Parts of your own: a term of the equation, a prior, a parametrisation or a misfit."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Array, one_number, real_numbers
from ._errors import InputError, UsageError

Named = list[tuple[str, bytearray]]
Arrays = dict[str, Any]


@dataclass(frozen=True)
class Tissue:
    """The voxels in which a problem's fields have their values."""

    voxels: NDArray[np.intp]
    """The indices of each in the scan's arrays: shape (voxels, 3)."""

    points: Array
    """The centre of each, in the world's mm: shape (voxels, 3)."""

    neighbours: NDArray[np.intp]
    """Each two that share a face, by their places among the voxels: shape (pairs, 2)."""

    outermost: NDArray[np.bool_]
    """Whether each touches the surface."""


@dataclass(frozen=True)
class Compared:
    """What a misfit compares the model with."""

    measured: Any
    """A row for each fitted frame after the first, and a column for each voxel that the surface does not cut, as an
    array of the misfit's framework. Where a value is missing, this and the prediction are both zero."""

    noise: float
    """The deviation of a voxel's noise, as it was given or estimated."""

    times: Array
    """The minute of each row, since the series' first frame."""

    voxels: NDArray[np.intp]
    """The place of each column among the tissue's voxels."""


def tissue_from(named: Named) -> Tissue:
    arrays = _arrays(named)
    return Tissue(
        voxels=arrays["voxels"].reshape(-1, 3).astype(np.intp),
        points=arrays["points"].reshape(-1, 3),
        neighbours=arrays["neighbours"].reshape(-1, 2).astype(np.intp),
        outermost=arrays["outermost"] > 0,
    )


class Framework(Protocol):
    """PyTorch or JAX. Each function takes that framework's arrays by name."""

    def convert(self, values: Array) -> Any: ...

    def evaluate(self, function: Callable[[Arrays], Any], arguments: dict[str, Array]) -> ArrayLike: ...

    def pull_back(self, function: Callable[[Arrays], Any], arguments: dict[str, Array], weights: Array) -> Arrays: ...


class Part:
    """Something for the keyword `parts`: a `Term`, or what `glymph.torch` or `glymph.jax` makes of a function."""

    def __init__(self, role: dict[str, Any], new_callable: Callable[[], object] | None = None) -> None:
        try:
            self._role = json.dumps(role, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"the numbers of a {role['role']} must be finite, and its names text: {error}") from error
        self._new_callable = new_callable


class Term(Part):
    """A term of the equation whose coefficient is a positive field of its own. That is fitted, assessed and reported.

        binding = glymph.Term("binding", adds_to="uptake", guess=0.001, unit="1/min")
        result = glymph.calibrate("series.nii.gz", mask="mask.nii.gz", parts=[binding])

    name: Of the field, its map and its columns: small letters, digits and underscores
    adds_to: The coefficient that it is added to. With "uptake" it removes that share of the tracer in a minute, and
        with "source" it adds that much to the concentration
    guess: The value from which a fit starts, and at which a simulation without `fields` has it
    uniform: Whether it is one number, and not a smooth field or a value for each region
    pattern: A function of the `Tissue` that gives a factor for each voxel, such as 1 within a lesion and else 0
    minutes: From when to when it acts, since the series' first frame [default: always]
    """

    def __init__(
        self,
        name: str,
        *,
        adds_to: Literal["uptake", "source", "diffusivity", "clearance"],
        guess: float,
        unit: str = "",
        uniform: bool = False,
        pattern: Callable[[Tissue], ArrayLike] | None = None,
        minutes: tuple[float, float] | None = None,
    ) -> None:
        if adds_to not in ("uptake", "source", "diffusivity", "clearance"):
            raise InputError(f'a term adds to "uptake", "source", "diffusivity" or "clearance", but not to {adds_to!r}')
        if pattern is not None and not callable(pattern):
            raise UsageError("`pattern` must be a function of the tissue")
        ends = None if minutes is None else real_numbers("minutes", minutes).astype(float)
        if ends is not None and (ends.shape != (2,) or not ends[0] < ends[1]):
            raise InputError(f"`minutes` are a start and a later end, but not {minutes!r}")
        role = {
            "role": "term",
            "key": name,
            "unit": unit,
            "guess": one_number("guess", guess),
            "is_uniform": bool(uniform),
            "adds_to": None if adds_to == "source" else adds_to,
            "minutes": None if ends is None else ends.tolist(),
        }
        super().__init__(role, None if pattern is None else partial(_Pattern, pattern))


def prior(framework: Framework, function: Callable[[Arrays, Tissue], Any]) -> Part:
    role = {"role": "prior", "name": name_of(function)}
    return Part(role, partial(_Function, framework, partial(_apply_prior, function)))


def misfit(framework: Framework, function: Callable[[Any, Compared], Any]) -> Part:
    role = {"role": "misfit", "name": name_of(function)}
    return Part(role, partial(_Function, framework, partial(_apply_misfit, framework, function)))


def parametrisation(
    framework: Framework, field: str, function: Callable[[Any, Tissue], Any], start: ArrayLike | None, deviation: float
) -> Part:
    name_of(function)
    first = None if start is None else real_numbers("start", start).astype(np.float64)
    role = {
        "role": "parametrisation",
        "key": field,
        "start": None if first is None else first.ravel().tolist(),
        "deviation": one_number("deviation", deviation),
    }
    return Part(role, partial(_Function, framework, partial(_apply_parametrisation, field, function, first)))


def _apply_prior(function: Callable[[Arrays, Tissue], Any], arguments: Arrays, tissue: Tissue, _: Arrays) -> Any:
    shaped = {name: values.reshape(3, -1).T if name == "velocity" else values for name, values in arguments.items()}
    return function(shaped, tissue)


def _apply_misfit(
    framework: Framework, function: Callable[[Any, Compared], Any], arguments: Arrays, _: Tissue, constants: Arrays
) -> Any:
    shape = (len(constants["times"]), len(constants["voxels"]))
    measured = framework.convert(constants["measured"].reshape(shape))
    compared = Compared(measured, float(constants["noise"][0]), constants["times"], constants["voxels"].astype(np.intp))
    return function(arguments["predicted"].reshape(shape), compared)


def _apply_parametrisation(
    field: str,
    function: Callable[[Any, Tissue], Any],
    first: Array | None,
    arguments: Arrays,
    tissue: Tissue,
    _: Arrays,
) -> Any:
    parameters = arguments["parameters"]
    values = function(parameters if first is None else parameters.reshape(first.shape), tissue)
    shape = (len(tissue.voxels), 3) if field == "velocity" else (len(tissue.voxels),)
    if tuple(getattr(values, "shape", ())) != shape:
        raise InputError(f"the parametrisation of `{field}` must give an array of shape {shape}")
    return values.T if field == "velocity" else values


def name_of(function: Callable[..., object]) -> str:
    if not callable(function):
        raise UsageError(f"a function is needed, but this is a {type(function).__name__}")
    return str(getattr(function, "__name__", type(function).__name__))


def described(parts: Sequence[Part] | None) -> list[tuple[str, object]]:
    """As the Rust library takes them, for one job."""
    parts = () if parts is None else parts
    if not isinstance(parts, Sequence) or not all(isinstance(part, Part) for part in parts):
        raise UsageError(
            "`parts` is a list of `glymph.Term`s, and of what `glymph.torch` or `glymph.jax` makes of functions"
        )
    return [(part._role, part._new_callable and part._new_callable()) for part in parts]


class _Function:
    """What the Rust library calls, from its own threads."""

    def __init__(self, framework: Framework, apply: Callable[[Arrays, Any, dict[str, Array]], Any]) -> None:
        self._framework = framework
        self._apply = apply
        self._tissue: Tissue | None = None

    def meet(self, tissue: Named) -> bool:
        self._tissue = tissue_from(tissue)
        return True

    def call(self, arguments: Named, constants: Named) -> Array:
        return _flat(self._framework.evaluate(self._given(constants), _arrays(arguments)))

    def pull_back(self, arguments: Named, constants: Named, weights: bytearray) -> list[Array]:
        gradients = self._framework.pull_back(self._given(constants), _arrays(arguments), np.frombuffer(weights))
        return [_flat(gradients[name]) for name, _ in arguments]

    def _given(self, constants: Named) -> Callable[[Arrays], Any]:
        return lambda arguments: self._apply(arguments, self._tissue, _arrays(constants))


class _Pattern:
    def __init__(self, function: Callable[[Tissue], ArrayLike]) -> None:
        self._function = function
        self._values = np.empty(0)

    def meet(self, tissue: Named) -> bool:
        self._values = _flat(real_numbers("pattern", self._function(tissue_from(tissue))))
        return True

    def call(self, *_: Named) -> Array:
        return self._values


def _arrays(named: Iterable[tuple[str, bytearray]]) -> dict[str, Array]:
    return {name: np.frombuffer(values) for name, values in named}


def _flat(values: ArrayLike) -> Array:
    return np.array(values, np.float64, order="C").ravel()
