"""What NumPy, JAX and PyTorch add to a forward run and to a gradient in Rust: `python benches/binding.py`."""

import os
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
import torch

import glymph
import glymph.jax
import glymph.torch

jax.config.update("jax_enable_x64", True)
torch.set_num_threads(1)

# As in benches/speed/solver.rs.
OTHERS = {"velocity": np.array([0.02, -0.01, 0.0]), "clearance": np.array(0.02), "surroundings": np.array(1.0)}

Work = Callable[[], object]


def interfaces(side: int) -> dict[str, tuple[Work, Work]]:
    """A forward run and a gradient by each."""
    run = glymph.Simulation.on(np.ones([side] * 3, bool), 0.25, [0, 4, 9, 20], max_step=1.0, threads=1)
    values = np.full(side**3, 0.01)
    weights = np.ones(run.shape)
    array, leaf = jax.numpy.asarray(values), torch.tensor(values, requires_grad=True)

    def by_jax(diffusivity: jax.Array) -> jax.Array:
        return glymph.jax.states(run, diffusivity=diffusivity, **OTHERS)

    gradient = jax.grad(lambda diffusivity: by_jax(diffusivity).sum())
    compiled = jax.jit(by_jax), jax.jit(gradient)
    return {
        "NumPy": (
            lambda: run.states(diffusivity=values, **OTHERS),
            lambda: run.run(diffusivity=values, **OTHERS).pull_back(weights, by=["diffusivity"]),
        ),
        "JAX, eager": (lambda: by_jax(array).block_until_ready(), lambda: gradient(array).block_until_ready()),
        "JAX, jit": (lambda: compiled[0](array).block_until_ready(), lambda: compiled[1](array).block_until_ready()),
        "PyTorch": (
            lambda: glymph.torch.states(run, diffusivity=leaf.detach(), **OTHERS),
            lambda: torch.autograd.grad(glymph.torch.states(run, diffusivity=leaf, **OTHERS).sum(), leaf),
        ),
    }


def seconds(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


for side, rounds in [(10, 1100), (100, 3)]:
    command = f"cargo bench --quiet --bench speed -- child binding {side}".split()
    in_rust = np.array(subprocess.check_output(command).split(), float)
    print(f"{side**3} cells: in Rust, a run takes {1e3 * in_rust[0]:.2f} ms and a gradient {1e3 * in_rust[1]:.2f} ms")
    for name, works in interfaces(side).items():
        times, memory = [], []
        for _ in range(rounds):
            times.append([seconds(work) for work in works])
            memory.append(megabytes())
        added = [statistics.median(column) for column in zip(*times, strict=True)] - in_rust
        shown = " and ".join(
            f"{1e3 * own:.2f} ms ({own / whole:.0%})" for own, whole in zip(added, in_rust, strict=True)
        )
        growth = f"; {memory[-1] - memory[100]:+.1f} MB over 1,000 calls" if rounds > 100 else ""
        print(f"  {name} adds {shown}{growth}")
