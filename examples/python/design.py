"""Which three frames determine D best? Those that leave it the least variance, where γ is unknown too.

A ball empties through its surface. The Fisher information of a frame is JᵀJ over the noise's variance, with J its
derivative by log D and log γ, and that of several frames is the sum. One run gives J at every time.
"""

import itertools

import jax
import jax.numpy as jnp
import numpy as np

import glymph
import glymph.jax

jax.config.update("jax_enable_x64", True)

NOISE = 0.05

ball = 2 - np.linalg.norm(np.indices((19, 19, 19)) / 4 - 2.25, axis=0)
run = glymph.Simulation.on(ball, spacing=0.25, times=np.arange(0, 601, 10), max_step=5.0)


def frames(logarithms: jax.Array) -> jax.Array:
    diffusivity, clearance = jnp.exp(logarithms)
    return glymph.jax.states(run, diffusivity=diffusivity, clearance=clearance, initial=1.0)


jacobian = np.asarray(jax.jacfwd(frames)(jnp.log(jnp.array([0.01, 0.02]))))
information = np.einsum("tca,tcb,c->tab", jacobian, jacobian, run.volumes / 0.25**3) / NOISE**2


def deviation(chosen: tuple[int, ...]) -> float:
    """That of log D, and so the relative one of D."""
    return float(np.linalg.inv(information[list(chosen)].sum(axis=0))[0, 0] ** 0.5)


best = min(itertools.combinations(range(1, len(run.times)), 3), key=deviation)
even = (20, 40, 60)
for chosen in (best, even):
    print(f"Frames at {run.times[list(chosen)]} minutes give D to {deviation(chosen):.2%}")
assert deviation(best) < deviation(even)
