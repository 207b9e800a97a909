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
        return _like(frames, precision, tensors[0].device)

    @staticmethod
    def backward(ctx: Any, weights: torch.Tensor) -> Any:
        return (None, None, *_PullBack.apply(ctx.simulation, ctx.names, weights, *ctx.saved_tensors))


class _PullBack(torch.autograd.Function):
    """It stands on the tape with all that it depends on, so that a second derivative cannot pass it by in silence."""

    @staticmethod
    def forward(
        ctx: Any, simulation: Simulation, names: tuple[str, ...], weights: torch.Tensor, *tensors: torch.Tensor
    ) -> tuple[torch.Tensor, ...]:
        inputs = dict(zip(names, tensors, strict=True))
        gradients = simulation.pull_back(_array(weights), **{name: _array(tensor) for name, tensor in inputs.items()})
        return tuple(_like(gradients[name], tensor.dtype, tensor.device) for name, tensor in inputs.items())

    @staticmethod
    def backward(ctx: Any, *_: torch.Tensor) -> Any:
        raise RuntimeError("glymph's simulation is differentiable once, in reverse mode: cannot differentiate twice")


# Apple's GPUs have no double precision, so types change on the CPU alone.
def _array(tensor: torch.Tensor) -> Array:
    return np.asarray(tensor.detach().cpu().to(torch.float64).numpy(force=True))


def _like(values: Array, precision: torch.dtype, device: torch.device) -> torch.Tensor:
    return torch.from_numpy(values).to(precision).to(device)
