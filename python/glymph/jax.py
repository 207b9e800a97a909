"""A simulation on JAX's tape. It needs the extra `glymph[jax]`."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from ._errors import InputError, UsageError
from ._simulation import Simulation

__all__ = ["simulate"]

Inputs = dict[str, jax.Array]


def simulate(simulation: Simulation, /, **inputs: ArrayLike) -> jax.Array:
    """`simulation(**inputs)`, for `jax.grad`, `jax.vjp`, `jax.jit` and `jax.vmap`. It has no forward mode.

    glymph works in double precision on the CPU. The result has the inputs' type, so enable `jax_enable_x64` to keep it.
    """
    arrays = {name: jnp.asarray(value) for name, value in inputs.items()}
    if not arrays or not all(jnp.issubdtype(array.dtype, jnp.floating) for array in arrays.values()):
        raise UsageError("the inputs must be one or more arrays of floating-point numbers, given by name")
    # JAX wraps an error within a callback in one of its own, so what can be checked before is.
    for name, array in arrays.items():
        if array.shape != (shape := simulation._shape_of(name)):
            raise InputError(f"`{name}` must have the shape {shape}, but has {array.shape}")
    return _simulate(simulation, arrays)


@functools.partial(jax.custom_vjp, nondiff_argnums=(0,))
def _simulate(simulation: Simulation, inputs: Inputs) -> jax.Array:
    precision = jnp.result_type(*inputs.values())

    def run(inputs: Inputs) -> object:
        return simulation(**inputs).astype(precision)

    like = jax.ShapeDtypeStruct(simulation.shape, precision)
    frames: jax.Array = jax.pure_callback(run, like, inputs, vmap_method="sequential")
    return frames


def _forward(simulation: Simulation, inputs: Inputs) -> tuple[jax.Array, Inputs]:
    return _simulate(simulation, inputs), inputs


def _backward(simulation: Simulation, inputs: Inputs, weights: jax.Array) -> tuple[Inputs]:
    def pull_back(inputs: Inputs, weights: jax.Array) -> object:
        gradients = simulation.pull_back(weights, **inputs)
        return {name: np.asarray(gradient, inputs[name].dtype) for name, gradient in gradients.items()}

    likes = {name: jax.ShapeDtypeStruct(array.shape, array.dtype) for name, array in inputs.items()}
    return (jax.pure_callback(pull_back, likes, inputs, weights, vmap_method="sequential"),)


_simulate.defvjp(_forward, _backward)
