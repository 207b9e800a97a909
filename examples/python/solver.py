"""The solver with no scan: D and the boundary data of a disc, fitted together through a saturating, blurred camera."""

import jax
import jax.numpy as jnp
import numpy as np
import scipy.optimize

import glymph
import glymph.jax

jax.config.update("jax_enable_x64", True)

disc = 1 - np.hypot(*(np.indices((35, 35)) / 16 - 1.06))
run = glymph.Simulation.on(disc, spacing=1 / 16, times=[0, 2, 4, 8, 12, 20], max_step=1.0)
angles = np.arctan2(run.surface.normals[:, 1], run.surface.normals[:, 0])
waves = np.array([np.ones_like(angles), np.cos(angles), np.sin(angles), np.cos(2 * angles), np.sin(2 * angles)])
blur = np.exp(-((run.points[:, None] - run.points) ** 2).sum(axis=-1) / (2 * 0.06**2)) * run.volumes
blur /= blur.sum(axis=1, keepdims=True)


def boundary_data(x: jax.Array) -> jax.Array:
    """x holds log D, and then the amplitude of each wave at each time."""
    return x[1:].reshape(len(run.times), len(waves)) @ waves


def camera(x: jax.Array) -> jax.Array:
    states = glymph.jax.states(run, diffusivity=jnp.exp(x[0]), clearance=0.1, surroundings=boundary_data(x))
    return -jnp.expm1(-states) @ blur.T


truth = jnp.append(np.log(0.01), np.outer([0.2, 1.5, 2, 1.4, 0.9, 0.5], [1, 0.5, -0.3, 0.1, 0.2]))
measured = camera(truth) + np.random.default_rng(1).normal(0, 0.002, run.shape)

misfit = jax.jit(jax.value_and_grad(lambda x: ((camera(x) - measured) ** 2).sum()))
start = np.append(np.log(0.03), np.zeros(len(truth) - 1))
found = scipy.optimize.minimize(misfit, start, jac=True, method="L-BFGS-B").x

errors = [
    abs(np.exp(found[0]) / 0.01 - 1),
    np.linalg.norm(boundary_data(found - truth)) / np.linalg.norm(boundary_data(truth)),
]
print(f"D is off by {errors[0]:.2%}, and the boundary data by {errors[1]:.2%}")
assert errors[0] < 0.02 and errors[1] < 0.05
