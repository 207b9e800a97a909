"""Tracer that binds and is released: a second compartment, made by splitting a run.

    ∂c/∂t = transport − on · c + off · b,    ∂b/∂t = on · c − off · b,    and the scanner sees c + b.

Between two frames, half the exchange comes before the transport and half after, which is of second order. The data are
this model's own with noise, so the example shows the plumbing, and not how well a scan determines the rates.
"""

import itertools

import torch

import glymph
import glymph.torch

phantom = glymph.phantom(case="bath-no-flow", voxel_size=0.6, set={"phantom.steps": 12})
simulation = glymph.Simulation(phantom.series, phantom.mask, surface="open", clearance=0.015, velocity="none")
pieces = [simulation.over(ends) for ends in itertools.pairwise(simulation.times)]


def exchange(free: torch.Tensor, bound: torch.Tensor, rates: torch.Tensor, minutes: float) -> list[torch.Tensor]:
    """Exactly: the bound share relaxes towards its equilibrium."""
    on, off = rates
    moved = (on * free - off * bound) * -torch.expm1(-(on + off) * minutes) / (on + off)
    return [free - moved, bound + moved]


def scan(values: torch.Tensor) -> torch.Tensor:
    """From D and the two rates to the voxels of each frame after the first."""
    free = torch.tensor(simulation.defaults["initial"])
    bound = torch.zeros_like(free)
    diffusivity = values[0].expand(len(free))
    totals = []
    for piece in pieces:
        half = (piece.times[1] - piece.times[0]) / 2
        free, bound = exchange(free, bound, values[1:], half)
        free = glymph.torch.states(piece, initial=free, diffusivity=diffusivity)[-1]
        free, bound = exchange(free, bound, values[1:], half)
        totals.append(free + bound)
    return glymph.torch.means(simulation, torch.stack(totals))


truth = torch.tensor([0.01, 0.03, 0.02], dtype=torch.float64)
clean = scan(truth)
noise = 0.02 * clean.max()
measured = clean + noise * torch.randn(clean.shape, generator=torch.Generator().manual_seed(1))

logarithms = torch.tensor([0.005, 0.01, 0.05], dtype=torch.float64).log().requires_grad_()
optimizer = torch.optim.LBFGS([logarithms], max_iter=40, line_search_fn="strong_wolfe")


def closure() -> torch.Tensor:
    optimizer.zero_grad()
    misfit = ((scan(logarithms.exp()) - measured) / noise).square().mean()
    misfit.backward()
    return misfit


optimizer.step(closure)
for name, found, true in zip(("D", "on", "off"), logarithms.exp().tolist(), truth.tolist(), strict=True):
    print(f"{name} is {found:.4f}, and truly {true}")
    assert abs(found / true - 1) < 0.1
