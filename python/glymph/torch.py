"""A simulation on PyTorch's tape, and PyTorch functions as parts of a calibration. It needs the extra `glymph[torch]`.

glymph works in double precision on the CPU. A result has the inputs' type and the first one's device.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import torch
from numpy.typing import ArrayLike

from . import _parts
from ._arrays import Array, flat
from ._errors import UsageError
from ._parts import Compared, Part, Tissue
from ._simulation import Run, Simulation, Transfer

__all__ = ["means", "misfit", "parametrisation", "prior", "project", "sample", "simulate", "states"]


def simulate(simulation: Simulation, /, **inputs: torch.Tensor) -> torch.Tensor:
    """`simulation(**inputs)`, differentiable once by each input, in either mode. A second derivative raises."""
    return means(simulation, states(simulation, **inputs))


def states(simulation: Simulation, /, **inputs: torch.Tensor) -> torch.Tensor:
    """The same for `simulation.states(**inputs)`."""
    _require_floats(list(inputs.values()))
    is_taped = torch.is_grad_enabled() and any(tensor.requires_grad for tensor in inputs.values())
    found: torch.Tensor = _States.apply(_Call(simulation, tuple(inputs), is_taped), *inputs.values())
    return found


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


def _transfer(simulation: Simulation, name: Transfer, tensor: torch.Tensor) -> torch.Tensor:
    _require_floats([tensor])
    linear = _Map(
        lambda values: [simulation._transfer(name, flat("values", values, values.shape).reshape(values.shape))],
        lambda weights: [simulation._transfer(name, weights, is_transposed=True)],
    )
    product: torch.Tensor = _Linear.apply(linear, tensor)[0]
    return product


@dataclass(frozen=True)
class _Map:
    """A linear map from some arrays to others."""

    product: Callable[..., Sequence[Array]]
    transposed: Callable[..., Sequence[Array]]

    def reversed(self) -> "_Map":
        return _Map(self.transposed, self.product)


class _Linear(torch.autograd.Function):
    """Its derivatives are linear maps too, so it has them all."""

    @staticmethod
    def forward(linear: _Map, *tensors: torch.Tensor) -> tuple[torch.Tensor, ...]:
        return tuple(_like(product, tensors) for product in linear.product(*map(_array, tensors)))

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.linear = inputs[0]

    @staticmethod
    def backward(ctx: Any, *weights: torch.Tensor) -> Any:
        return (None, *_Linear.apply(ctx.linear.reversed(), *weights))

    @staticmethod
    def jvp(ctx: Any, _: None, *changes: torch.Tensor) -> Any:
        return _Linear.apply(ctx.linear, *changes)

    @staticmethod
    def vmap(info: Any, axes: tuple[int | None, ...], linear: _Map, *tensors: torch.Tensor) -> Any:
        def member(number: int) -> Any:
            pairs = zip(tensors, axes[1:], strict=True)
            return _Linear.apply(
                linear, *(tensor if axis is None else tensor.select(axis, number) for tensor, axis in pairs)
            )

        products = tuple(map(torch.stack, zip(*map(member, range(info.batch_size)), strict=True)))
        return products, (0,) * len(products)


@dataclass
class _Call:
    """One call of a simulation, and then its run."""

    simulation: Simulation
    names: tuple[str, ...]
    is_taped: bool
    run: Run | None = None

    def jacobian(self) -> _Map:
        run = self.run
        assert run is not None
        return _Map(
            lambda *changes: [run.push_forward(**dict(zip(self.names, changes, strict=True)))],
            lambda weights: list(run.pull_back(weights).values()),
        )


class _States(torch.autograd.Function):
    @staticmethod
    def forward(call: _Call, *tensors: torch.Tensor) -> torch.Tensor:
        inputs = dict(zip(call.names, map(_array, tensors), strict=True))
        call.run = Run(call.simulation, inputs, is_taped=call.is_taped)
        return _like(call.run.states.copy(), tensors)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: torch.Tensor) -> None:
        ctx.call = inputs[0]
        ctx.save_for_backward(*inputs[1:])
        ctx.save_for_forward(*inputs[1:])

    @staticmethod
    def backward(ctx: Any, weights: torch.Tensor) -> Any:
        inputs = ctx.saved_tensors
        gradients = _Linear.apply(ctx.call.jacobian().reversed(), weights)
        guard = _Guard.apply(*inputs)
        return (None, *(_moved(gradient + guard, tensor) for gradient, tensor in zip(gradients, inputs, strict=True)))

    @staticmethod
    def jvp(ctx: Any, _: None, *changes: torch.Tensor) -> Any:
        return _Linear.apply(ctx.call.jacobian(), *changes)[0] + _Guard.apply(*ctx.saved_tensors)

    @staticmethod
    def vmap(info: Any, axes: tuple[int | None, ...], call: _Call, *tensors: torch.Tensor) -> NoReturn:
        raise RuntimeError("glymph's simulation takes one set of inputs at a time: loop over them")


class _Guard(torch.autograd.Function):
    """A zero that is added to each derivative and depends on the inputs, so that a second one cannot pass unseen."""

    generate_vmap_rule = True

    @staticmethod
    def forward(*tensors: torch.Tensor) -> torch.Tensor:
        return tensors[0].new_zeros(())

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: torch.Tensor) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, *_: torch.Tensor) -> NoReturn:
        raise RuntimeError(
            "glymph's simulation is differentiable once, and has no second derivative: see `Problem.hessian_product`"
        )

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


def _require_floats(tensors: Sequence[object]) -> None:
    if not tensors or not all(isinstance(value, torch.Tensor) and value.is_floating_point() for value in tensors):
        raise UsageError("the inputs must be one or more tensors of floating-point numbers, given by name")


# Apple's GPUs have no double precision, so types change on the CPU alone.
def _array(tensor: torch.Tensor) -> Array:
    return np.asarray(tensor.detach().cpu().to(torch.float64).numpy(force=True))


def _like(values: Array, tensors: Sequence[torch.Tensor]) -> torch.Tensor:
    precision = functools.reduce(torch.promote_types, (tensor.dtype for tensor in tensors))
    return torch.from_numpy(values).to(precision).to(tensors[0].device)


def _moved(tensor: torch.Tensor, model: torch.Tensor) -> torch.Tensor:
    return tensor.to(model.dtype).to(model.device)
