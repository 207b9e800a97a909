"""A simulation on PyTorch's tape. It needs the extra `glymph[torch]`."""

import functools
from typing import Any

import numpy as np
import torch

from ._arrays import Array
from ._errors import UsageError
from ._simulation import Simulation

__all__ = ["simulate"]


def simulate(simulation: Simulation, /, **inputs: torch.Tensor) -> torch.Tensor:
    """`simulation(**inputs)`, differentiable once by each input.

    glymph works in double precision on the CPU. The result has the inputs' type and the first one's device.
    """
    if not inputs or not all(torch.is_tensor(value) and value.is_floating_point() for value in inputs.values()):
        raise UsageError("the inputs must be one or more tensors of floating-point numbers, given by name")
    frames: torch.Tensor = _Simulate.apply(simulation, tuple(inputs), *inputs.values())
    return frames


class _Simulate(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, simulation: Simulation, names: tuple[str, ...], *tensors: torch.Tensor) -> torch.Tensor:
        ctx.simulation = simulation
        ctx.names = names
        ctx.save_for_backward(*tensors)
        frames = simulation(**dict(zip(names, map(_array, tensors), strict=True)))
        precision = functools.reduce(torch.promote_types, (tensor.dtype for tensor in tensors))
        return torch.from_numpy(frames).to(tensors[0].device, precision)

    @staticmethod
    def backward(ctx: Any, weights: torch.Tensor) -> Any:
        return torch.autograd.function.once_differentiable(_pull_back)(ctx, weights)


def _pull_back(ctx: Any, weights: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
    tensors = dict(zip(ctx.names, ctx.saved_tensors, strict=True))
    arrays = {name: _array(tensor) for name, tensor in tensors.items()}
    gradients = ctx.simulation.pull_back(_array(weights), **arrays)
    return (None, None, *(torch.from_numpy(gradients[name]).to(tensor) for name, tensor in tensors.items()))


def _array(tensor: torch.Tensor) -> Array:
    return np.asarray(tensor.detach().to("cpu", torch.float64).numpy(force=True))
