"""A simulation on JAX's tape, and JAX functions as parts of a calibration. It needs the extra `glymph[jax]`.

glymph works in double precision on the CPU. A result has the inputs' type, so enable `jax_enable_x64` to keep it.
Compiled code cannot raise, so under `jit` a run that fails gives NaN, and its error goes to the log.
"""

import functools
import importlib
import logging
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.typing import ArrayLike

from . import _parts
from ._arrays import Array
from ._errors import UsageError
from ._operations import Call, Derivative, KeptRuns, Operation, product
from ._parts import Compared, Part, Tissue
from ._simulation import Simulation, Transfer

__all__ = ["means", "misfit", "parametrisation", "prior", "project", "sample", "simulate", "states"]

Input = ArrayLike | Sequence[Any]

# JAX can hand only arrays from a function to its derivative, so runs wait for that here.
_runs = KeptRuns()


def simulate(simulation: Simulation, /, **inputs: Input) -> jax.Array:
    """`simulation(**inputs)`, differentiable twice in either mode, also under `jit` and `vmap`."""
    return means(simulation, states(simulation, **inputs))


def states(simulation: Simulation, /, **inputs: Input) -> jax.Array:
    """The same for `simulation.states(**inputs)`."""
    arrays = _floats(inputs)
    shapes = tuple((name, array.shape) for name, array in zip(inputs, arrays, strict=True))
    return _bind(Call(Derivative(simulation, _runs, shapes), arrays))[0]


def sample(simulation: Simulation, coefficients: ArrayLike) -> jax.Array:
    """`simulation.sample`, differentiably."""
    return _transfer(simulation, Transfer.SAMPLE, coefficients)


def means(simulation: Simulation, states: ArrayLike) -> jax.Array:
    """`simulation.means`, differentiably."""
    return _transfer(simulation, Transfer.MEANS, states)


def project(simulation: Simulation, values: ArrayLike) -> jax.Array:
    """`simulation.project`, differentiably. No value may be missing."""
    return _transfer(simulation, Transfer.PROJECT, values)


def prior(function: Callable[[dict[str, jax.Array], Tissue], jax.Array]) -> Part:
    """A prior for the keyword `parts`. `function(fields, tissue)` gives a penalty, which is added to the Gaussian one.

    Each field has a value for each voxel of the tissue. The velocity is ū, with a column for each of the world's axes.
    """
    return _parts.prior(_Framework(), function)


def misfit(function: Callable[[jax.Array, Compared], jax.Array]) -> Part:
    """A misfit for the keyword `parts`. `function(predicted, compared)` gives minus the logarithm of the likelihood."""
    return _parts.misfit(_Framework(), function)


def parametrisation(
    field: str,
    function: Callable[[jax.Array, Tissue], jax.Array],
    *,
    start: np.typing.ArrayLike | None = None,
    deviation: float = 1.0,
) -> Part:
    """Unknowns for the keyword `parts`. `function(parameters, tissue)` gives the field in each voxel, in its unit.

    The parameters have the shape of `start`, and a Gaussian prior of this `deviation` around it. Without a start there
    is one for each voxel, around zero.
    """
    return _parts.parametrisation(_Framework(), field, function, start, deviation)


def _transfer(simulation: Simulation, name: Transfer, given: ArrayLike) -> jax.Array:
    [array] = _floats({name: given})
    return _bind(Call(product(simulation, name, array.shape), [array]))[0]


def _bind(call: Call) -> list[jax.Array]:
    return list(_primitive.bind(*call.operands, operation=call.operation))


def _abstract(*operands: Any, operation: Operation) -> list[Any]:
    return [jax.core.ShapedArray(shape, _precision(operands)) for shape in operation.shapes()]


def _evaluate(*operands: Any, operation: Operation) -> list[Any]:
    return [result.astype(_precision(operands)) for result in operation(*map(np.asarray, operands))]


def _compiled(*operands: jax.Array, operation: Operation) -> list[jax.Array]:
    operation.check()
    likes = [jax.ShapeDtypeStruct(shape, _precision(operands)) for shape in operation.shapes()]

    def callback(*arrays: jax.Array) -> list[Any]:
        try:
            return _evaluate(*arrays, operation=operation)
        except Exception as error:
            # What an exception does within a callback, JAX leaves undefined.
            logging.getLogger("glymph").error("a compiled run gives NaN: %s", error)
            return [np.full(like.shape, np.nan, like.dtype) for like in likes]

    return list(jax.pure_callback(callback, likes, *operands))


def _differentiate(operands: Sequence[Any], changes: Sequence[Any], *, operation: Operation) -> tuple[Any, Any]:
    ready, calls = operation.tangents(operands, [None if isinstance(change, ad.Zero) else change for change in changes])
    results = _bind(Call(ready, list(operands)))
    return results, [functools.reduce(operator.add, terms) for terms in zip(*map(_bind, calls), strict=True)]


def _transpose(weights: Sequence[Any], *operands: Any, operation: Operation) -> list[Any]:
    unknown = [place for place, operand in enumerate(operands) if ad.is_undefined_primal(operand)]
    given = [None if isinstance(weight, ad.Zero) else weight for weight in weights]
    gradients: dict[int, jax.Array] = {}
    for call, places in operation.gradients(operands, given, unknown):
        gradients.update(zip(places, _bind(call), strict=True))
    return [gradients.get(place) for place in range(len(operands))]


def _batch(operands: Sequence[Any], axes: Sequence[int | None], *, operation: Operation) -> tuple[Any, Any]:
    size = next(operand.shape[axis] for operand, axis in zip(operands, axes, strict=True) if axis is not None)
    batched = [batching.bdim_at_front(operand, axis, size) for operand, axis in zip(operands, axes, strict=True)]
    results = _bind(Call(operation.batched(size), batched))
    return results, [0] * len(results)


# A callback can be neither differentiated nor transposed, but a primitive can. Outside `jit` it compiles nothing.
_primitive = Primitive("glymph")
_primitive.multiple_results = True
_primitive.def_impl(lambda *operands, operation: jax.device_put(_evaluate(*operands, operation=operation)))
_primitive.def_abstract_eval(_abstract)
mlir.register_lowering(_primitive, mlir.lower_fun(_compiled, multiple_results=True))
ad.primitive_jvps[_primitive] = _differentiate
ad.primitive_transposes[_primitive] = _transpose
batching.primitive_batchers[_primitive] = _batch


class _Framework:
    """A part is worked out in double precision, whatever JAX's default is."""

    def convert(self, values: Array) -> jax.Array:
        return jnp.asarray(values)

    def evaluate(self, function: Callable[[dict[str, Any]], Any], arguments: dict[str, Array]) -> Array:
        with _in_double_precision():
            return np.asarray(function({name: self.convert(values) for name, values in arguments.items()}))

    def pull_back(
        self, function: Callable[[dict[str, Any]], Any], arguments: dict[str, Array], weights: Array
    ) -> dict[str, Any]:
        with _in_double_precision():
            arrays = {name: self.convert(values) for name, values in arguments.items()}
            gradients = jax.grad(lambda arrays: jnp.ravel(function(arrays)) @ weights)(arrays)
            return {name: np.asarray(gradient) for name, gradient in gradients.items()}


def _in_double_precision() -> Any:
    # It was experimental before JAX 0.8.
    module = jax if hasattr(jax, "enable_x64") else importlib.import_module("jax.experimental")
    return module.enable_x64(True)


def _precision(operands: Sequence[Any]) -> Any:
    """All operands have the same."""
    return operands[0].dtype if operands else jnp.result_type(float)


def _floats(inputs: Mapping[Any, Input]) -> list[jax.Array]:
    arrays = [_real(name, value) for name, value in inputs.items()]
    precision = jnp.result_type(float, *arrays)
    return [array if array.dtype == precision else array.astype(precision) for array in arrays]


def _real(name: str, value: Input) -> jax.Array:
    try:
        array = value if isinstance(value, jax.Array) else jnp.asarray(value)
    except (TypeError, ValueError) as error:
        raise UsageError(f"`{name}` is no array of numbers: {error}") from error
    if jnp.issubdtype(array.dtype, jnp.complexfloating):
        raise UsageError(f"`{name}` must hold real numbers")
    return array
