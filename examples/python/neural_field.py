"""D as a PyTorch network of position, trained through the simulation."""

import numpy as np
import torch

import glymph
import glymph.torch

torch.manual_seed(0)
torch.set_default_dtype(torch.float64)
# glymph has threads of its own, with which PyTorch's would compete.
torch.set_num_threads(1)

phantom = glymph.phantom(case="no-flow", voxel_size=0.5, set={"mesh.elements": 500})
simulation = glymph.Simulation(
    phantom.series, phantom.mask, velocity="none", clearance=phantom.true_clearance, mesh_size=1.0, boundary_levels=0
)
measured = torch.tensor(simulation.measured)
positions = torch.tensor(simulation.points / np.abs(simulation.points).max())
network = torch.nn.Sequential(torch.nn.Linear(3, 32), torch.nn.Tanh(), torch.nn.Linear(32, 1))
optimizer = torch.optim.Adam(network.parameters(), lr=0.05)


def diffusivity() -> torch.Tensor:
    """A spline coefficient for each of the simulation's points, in mm²/min."""
    return 0.005 * torch.exp(network(3 * positions)[:, 0])


def error() -> float:
    true = phantom.true_diffusivity.get_fdata()[tuple(simulation.voxels.T)]
    return float(np.linalg.norm(simulation.sample(diffusivity().detach()) - true) / np.linalg.norm(true))


for step in range(201):
    optimizer.zero_grad()
    frames = glymph.torch.simulate(simulation, diffusivity=diffusivity())
    loss = (frames - measured).square().mean()
    loss.backward()
    if step % 40 == 0:
        print(f"step {step:3}: loss {loss.item():.4g}, error of D {error():.0%}")
    optimizer.step()
