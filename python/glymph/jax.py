"""A simulation on JAX's tape, and JAX functions as parts of a calibration. It needs the extra `glymph[jax]`.

glymph works in double precision on the CPU. A result has the inputs' type, so enable `jax_enable_x64` to keep it.
"""

import functools
import hashlib
import importlib
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.typing import ArrayLike

from . import _parts
from ._arrays import Array, flat
from ._errors import InputError, UsageError
from ._parts import Compared, Part, Tissue
from ._simulation import Run, Simulation, Transfer

__all__ = ["means", "misfit", "parametrisation", "prior", "project", "sample", "simulate", "states"]

# A function of JAX's can hand only arrays to its derivative, so runs wait for that under a digest of their inputs. A
# derivative that finds none repeats the run.
MOST_KEPT_RUNS = 32


def simulate(simulation: Simulation, /, **inputs: ArrayLike) -> jax.Array:
    """`simulation(**inputs)`, differentiable once in either mode, also under `jit` and `vmap`. A second derivative
    raises.
    """
    return means(simulation, states(simulation, **inputs))


def states(simulation: Simulation, /, **inputs: ArrayLike) -> jax.Array:
    """The same for `simulation.states(**inputs)`."""
    arrays = _floats(list(inputs.values()))
    # JAX wraps an error within a callback in one of its own, so what can be checked before is.
    for name, array in zip(inputs, arrays, strict=True):
        if array.shape != (shape := simulation._shape_of(name)):
            raise InputError(f"`{name}` must have the shape {shape}, but has {array.shape}")
    found: jax.Array = _states(_Call(simulation, tuple(inputs)), *arrays)
    return found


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
    [array] = _floats([given])
    takes, gives = simulation._sizes(name)
    if array.shape[-1:] != (takes,):
        raise InputError(f"`{name}` needs {takes} numbers along the last axis, but the shape is {array.shape}")
    linear = _Map(
        lambda _, values: [simulation._transfer(name, flat("values", values[0], array.shape).reshape(array.shape))],
        lambda _, weights: [simulation._transfer(name, weights[0], is_transposed=True)],
        takes=(jax.ShapeDtypeStruct(array.shape, array.dtype),),
        gives=(jax.ShapeDtypeStruct((*array.shape[:-1], gives), array.dtype),),
    )
    product: jax.Array = _linear.bind(array, linear=linear, constants=0)[0]
    return product


@dataclass(frozen=True)
class _Map:
    """A linear map from some arrays to others. Each product takes the constants that it depends on, and then those."""

    product: Callable[[Sequence[Any], Sequence[Any]], Sequence[Array]]
    transposed: Callable[[Sequence[Any], Sequence[Any]], Sequence[Array]]
    takes: tuple[jax.ShapeDtypeStruct, ...]
    gives: tuple[jax.ShapeDtypeStruct, ...]


def _apply(*operands: jax.Array, linear: _Map, constants: int) -> list[jax.Array]:
    def multiply(*arrays: jax.Array) -> list[Any]:
        products = linear.product(arrays[:constants], [np.asarray(array) for array in arrays[constants:]])
        return [product.astype(like.dtype) for product, like in zip(products, linear.gives, strict=True)]

    return list(jax.pure_callback(multiply, list(linear.gives), *operands, vmap_method="sequential"))


def _differentiate(operands: Sequence[Any], changes: Sequence[Any], *, linear: _Map, constants: int) -> tuple[Any, Any]:
    if not all(isinstance(change, ad.Zero) for change in changes[:constants]):
        raise RuntimeError(
            "glymph's simulation is differentiable once, and has no second derivative: see `Problem.hessian_product`"
        )
    bind = functools.partial(_linear.bind, *operands[:constants], linear=linear, constants=constants)
    return bind(*operands[constants:]), bind(*map(ad.instantiate_zeros, changes[constants:]))


def _transpose(weights: Sequence[Any], *operands: Any, linear: _Map, constants: int) -> list[Any]:
    reverse = _Map(linear.transposed, linear.product, takes=linear.gives, gives=linear.takes)
    found = _linear.bind(
        *operands[:constants], *map(ad.instantiate_zeros, weights), linear=reverse, constants=constants
    )
    pairs = zip(found, operands[constants:], strict=True)
    return [None] * constants + [gradient if ad.is_undefined_primal(operand) else None for gradient, operand in pairs]


def _batch(operands: Sequence[Any], axes: Sequence[int | None], **parameters: Any) -> tuple[Any, Any]:
    size = next(operand.shape[axis] for operand, axis in zip(operands, axes, strict=True) if axis is not None)
    batched = [batching.bdim_at_front(operand, axis, size) for operand, axis in zip(operands, axes, strict=True)]
    products = jax.lax.map(lambda members: _linear.bind(*members, **parameters), batched)
    return products, [0] * len(products)


# A callback can be neither differentiated nor transposed, but a primitive can.
_linear = Primitive("glymph_linear")
_linear.multiple_results = True
_linear.def_impl(_apply)
_linear.def_abstract_eval(
    lambda *_, linear, constants: [jax.core.ShapedArray(like.shape, like.dtype) for like in linear.gives]
)
mlir.register_lowering(_linear, mlir.lower_fun(_apply, multiple_results=True))
ad.primitive_jvps[_linear] = _differentiate
ad.primitive_transposes[_linear] = _transpose
batching.primitive_batchers[_linear] = _batch


class _Call:
    """One call of a simulation in a user's function, with the runs that it has made for their derivatives."""

    def __init__(self, simulation: Simulation, names: tuple[str, ...]) -> None:
        self._simulation = simulation
        self._names = names
        self._kept: OrderedDict[bytes, Run] = OrderedDict()

    def states(self, arrays: Sequence[jax.Array], *, keeps_run: bool) -> jax.Array:
        like = self._like_states(arrays)

        def run(*inputs: jax.Array) -> Any:
            found = self._run(inputs).states if keeps_run else self._simulation.states(**self._named(inputs))
            return found.astype(like.dtype)

        found: jax.Array = jax.pure_callback(run, like, *arrays, vmap_method="sequential")
        return found

    def jacobian(self, arrays: Sequence[jax.Array]) -> _Map:
        return _Map(
            lambda inputs, changes: [self._run(inputs).push_forward(**self._named(changes))],
            lambda inputs, weights: list(self._run(inputs, is_last_use=True).pull_back(weights[0]).values()),
            takes=tuple(jax.ShapeDtypeStruct(array.shape, array.dtype) for array in arrays),
            gives=(self._like_states(arrays),),
        )

    def _run(self, inputs: Sequence[Any], *, is_last_use: bool = False) -> Run:
        digest = hashlib.sha256(b"".join(np.asarray(array).tobytes() for array in inputs)).digest()
        run = self._kept.pop(digest, None) or self._simulation.run(**self._named(inputs))
        if not is_last_use:
            self._kept[digest] = run
        while len(self._kept) > MOST_KEPT_RUNS:
            self._kept.popitem(last=False)
        return run

    def _named(self, arrays: Sequence[Any]) -> dict[str, Any]:
        return dict(zip(self._names, arrays, strict=True))

    def _like_states(self, arrays: Sequence[jax.Array]) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(
            (len(self._simulation.times), len(self._simulation.points)), jnp.result_type(*arrays)
        )


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _states(call: _Call, *arrays: jax.Array) -> jax.Array:
    return call.states(arrays, keeps_run=False)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _kept_states(call: _Call, *arrays: jax.Array) -> jax.Array:
    return call.states(arrays, keeps_run=True)


def _with_change(call: _Call, arrays: Sequence[jax.Array], changes: Sequence[jax.Array]) -> tuple[jax.Array, jax.Array]:
    [change] = _linear.bind(*arrays, *changes, linear=call.jacobian(arrays), constants=len(arrays))
    return _kept_states(call, *arrays), change


_states.defjvp(_with_change)
_kept_states.defjvp(_with_change)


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


def _floats(values: Sequence[ArrayLike]) -> list[jax.Array]:
    arrays = [jnp.asarray(value) for value in values]
    if not arrays or not all(jnp.issubdtype(array.dtype, jnp.floating) for array in arrays):
        raise UsageError("the inputs must be one or more arrays of floating-point numbers, given by name")
    return arrays
