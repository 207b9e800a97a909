"""A simulation on PyTorch's tape, and PyTorch functions as parts of a calibration. It needs the extra `glymph[torch]`.

glymph works in double precision on the CPU. A result has the inputs' type and the first one's device.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
import torch
from numpy.typing import ArrayLike

from . import _parts
from ._arrays import Array, doubles
from ._errors import UsageError
from ._operations import NO_THIRD_DERIVATIVE, Call, Derivative, KeptRuns, Operation, product
from ._parts import Compared, Part, Tissue
from ._simulation import Simulation, Transfer

__all__ = ["means", "misfit", "parametrisation", "prior", "project", "sample", "simulate", "states"]

Input = torch.Tensor | ArrayLike | Sequence[Any]


def simulate(simulation: Simulation, /, **inputs: Input) -> torch.Tensor:
    """`simulation(**inputs)`, differentiable twice in either mode, also under `vmap`."""
    return means(simulation, states(simulation, **inputs))


def states(simulation: Simulation, /, **inputs: Input) -> torch.Tensor:
    """The same for `simulation.states(**inputs)`."""
    tensors = {name: _in_doubles(name, value) for name, value in inputs.items()}
    shapes = tuple((name, tuple(tensor.shape)) for name, tensor in tensors.items())
    taped = tuple(name for name, tensor in tensors.items() if tensor.requires_grad and torch.is_grad_enabled())
    # The runs go with the graph.
    [found] = _apply(Call(Derivative(simulation, KeptRuns(), shapes, taped), list(tensors.values())))
    return _like(found, list(inputs.values()))


def sample(simulation: Simulation, coefficients: torch.Tensor) -> torch.Tensor:
    """`simulation.sample`, differentiably."""
    return _transfer(simulation, Transfer.SAMPLE, coefficients)


def means(simulation: Simulation, states: torch.Tensor) -> torch.Tensor:
    """`simulation.means`, differentiably."""
    return _transfer(simulation, Transfer.MEANS, states)


def project(simulation: Simulation, values: torch.Tensor) -> torch.Tensor:
    """`simulation.project`, differentiably. No value may be missing."""
    return _transfer(simulation, Transfer.PROJECT, values)


def prior(function: Callable[[dict[str, torch.Tensor], Tissue], torch.Tensor]) -> Part:
    """A prior for the keyword `parts`. `function(fields, tissue)` gives a penalty, which is added to the Gaussian one.

    Each field has a value for each voxel of the tissue. The velocity is ū, with a column for each of the world's axes.
    """
    return _parts.prior(_Framework(), function)


def misfit(function: Callable[[torch.Tensor, Compared], torch.Tensor]) -> Part:
    """A misfit for the keyword `parts`. `function(predicted, compared)` gives minus the logarithm of the likelihood."""
    return _parts.misfit(_Framework(), function)


def parametrisation(
    field: str,
    function: Callable[[torch.Tensor, Tissue], torch.Tensor],
    *,
    start: ArrayLike | None = None,
    deviation: float = 1.0,
) -> Part:
    """Unknowns for the keyword `parts`. `function(parameters, tissue)` gives the field in each voxel, in its unit.

    The parameters have the shape of `start`, and a Gaussian prior of this `deviation` around it. Without a start there
    is one for each voxel, around zero.
    """
    return _parts.parametrisation(_Framework(), field, function, start, deviation)


def _transfer(simulation: Simulation, name: Transfer, given: torch.Tensor) -> torch.Tensor:
    tensor = _in_doubles(name, given)
    [found] = _apply(Call(product(simulation, name, tuple(tensor.shape)), [tensor]))
    return _like(found, [given])


def _apply(call: Call) -> Sequence[torch.Tensor]:
    final = call.operation.final()
    fixed = [operand.detach() for operand in call.operands[:final]]
    results: Sequence[torch.Tensor] = _Operation.apply(call.operation, *fixed, *call.operands[final:])
    return [result + _Guard.apply(*call.operands[:final]) for result in results] if final else results


class _Operation(torch.autograd.Function):
    @staticmethod
    def forward(operation: Operation, *tensors: torch.Tensor) -> tuple[torch.Tensor, ...]:
        return tuple(torch.from_numpy(result) for result in operation(*map(_array, tensors)))

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.operation, *operands = inputs
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(*operands)
        ctx.save_for_forward(*operands)

    @staticmethod
    def backward(ctx: Any, *weights: torch.Tensor | None) -> Any:
        wanted = [place for place, is_needed in enumerate(ctx.needs_input_grad[1:]) if is_needed]
        operands = ctx.saved_tensors
        gradients: dict[int, torch.Tensor] = {}
        if any(weight is not None for weight in weights):
            for call, places in ctx.operation.gradients(operands, weights, wanted):
                gradients.update(zip(places, _apply(call), strict=True))
        return (None, *map(gradients.get, range(len(operands))))

    @staticmethod
    def jvp(ctx: Any, *changes: torch.Tensor | None) -> Any:
        _, calls = ctx.operation.tangents(ctx.saved_tensors, changes[1:])
        return tuple(functools.reduce(operator.add, terms) for terms in zip(*map(_apply, calls), strict=True))

    @staticmethod
    def vmap(info: Any, axes: tuple[int | None, ...], operation: Operation, *tensors: torch.Tensor) -> Any:
        batched = [
            tensor.expand(info.batch_size, *tensor.shape) if axis is None else tensor.movedim(axis, 0)
            for tensor, axis in zip(tensors, axes[1:], strict=True)
        ]
        results = _Operation.apply(operation.batched(info.batch_size), *batched)
        return results, (0,) * len(results)


class _Guard(torch.autograd.Function):
    """A zero that depends on the inputs. PyTorch visits it only for a derivative by them, which it refuses."""

    generate_vmap_rule = True

    @staticmethod
    def forward(*tensors: torch.Tensor) -> torch.Tensor:
        return tensors[0].new_zeros(())

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: torch.Tensor) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, *_: torch.Tensor) -> NoReturn:
        raise RuntimeError(NO_THIRD_DERIVATIVE)

    jvp = backward


class _Framework:
    def convert(self, values: Array) -> torch.Tensor:
        return torch.from_numpy(values)

    def evaluate(self, function: Callable[[dict[str, Any]], Any], arguments: dict[str, Array]) -> Array:
        with torch.no_grad():
            return _array(_tensor(function({name: self.convert(values) for name, values in arguments.items()})))

    def pull_back(
        self, function: Callable[[dict[str, Any]], Any], arguments: dict[str, Array], weights: Array
    ) -> dict[str, Any]:
        leaves = {name: self.convert(values).requires_grad_() for name, values in arguments.items()}
        with torch.enable_grad():
            value = _tensor(function(leaves))
            if not value.requires_grad:
                raise UsageError("a function of your own gave a tensor that does not depend on its arguments")
            total = (value.cpu().ravel() * self.convert(weights)).sum()
        gradients = torch.autograd.grad(total, list(leaves.values()), allow_unused=True)
        pairs = zip(arguments.items(), gradients, strict=True)
        return {
            name: np.zeros_like(values) if gradient is None else _array(gradient) for (name, values), gradient in pairs
        }


def _tensor(value: object) -> torch.Tensor:
    if not isinstance(value, torch.Tensor):
        raise UsageError(f"a function for `glymph.torch` must return a tensor, and no {type(value).__name__}")
    return value


def _tensors_in(values: Sequence[object]) -> list[torch.Tensor]:
    nested = (_tensors_in(value) if isinstance(value, list | tuple) else [value] for value in values)
    return [value for own in nested for value in own if isinstance(value, torch.Tensor)]


# Apple's GPUs have no double precision, so types change on the CPU alone.
def _in_doubles(name: str, value: object) -> torch.Tensor:
    if isinstance(value, list | tuple) and _tensors_in(value):
        return torch.stack([_in_doubles(name, item) for item in value])
    if not isinstance(value, torch.Tensor):
        return torch.tensor(doubles(name, value))
    if value.is_complex():
        raise UsageError(f"`{name}` must hold real numbers")
    return value.cpu().to(torch.float64)


def _array(tensor: torch.Tensor) -> Array:
    return np.asarray(tensor.detach().cpu().to(torch.float64).numpy(force=True))


def _like(result: torch.Tensor, inputs: Sequence[object]) -> torch.Tensor:
    floats = [tensor for tensor in _tensors_in(inputs) if tensor.is_floating_point()] or [result]
    precision = functools.reduce(torch.promote_types, (tensor.dtype for tensor in floats))
    return result.to(precision).to(floats[0].device)
