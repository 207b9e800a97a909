"""One run of a simulation, and its derivatives."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array, doubles, flat
from ._listener import Worker

Inputs = Mapping[str, ArrayLike]


def shaped(inputs: Inputs) -> list[tuple[str, Array, tuple[int, ...]]]:
    """As the Rust library takes them."""
    arrays = {name: doubles(name, values) for name, values in inputs.items()}
    return [(name, values.ravel(), values.shape) for name, values in arrays.items()]


class Run:
    """One run of a `Simulation`, with its derivatives by the inputs that it was given. Each has its input's shape."""

    states: Array
    """The tracer, with a row for each time."""

    def __init__(
        self, simulation: _core.Simulation, worker: Worker, rows: int, inputs: Inputs, taped: Iterable[str]
    ) -> None:
        # It holds the user's parts, which a derivative may call.
        self._worker = worker
        given = shaped(inputs)
        self._shapes = {name: shape for name, _, shape in given}
        self._core = simulation.run(given, list(taped))
        self.states = np.frombuffer(self._core.states()).reshape(rows, -1)

    def pull_back(
        self, weights: ArrayLike, *, by: Iterable[str] | None = None, along: Inputs | None = None
    ) -> dict[str, Array]:
        """The gradient of `(weights * states).sum()` by each input, or `by` some. A second call repeats the run.

        With changes of the inputs to go `along`, it is the product of that sum's Hessian with them.
        """
        names = list(self._shapes if by is None else by)
        given = flat("weights", weights, self.states.shape, allows_missing=True)
        gradients = self._core.pull_back(given, None if along is None else shaped(along), names)
        return {
            name: np.frombuffer(values).reshape(self._shapes[name])
            for name, values in zip(names, gradients, strict=True)
        }

    def push_forward(self, **changes: ArrayLike) -> Array:
        """The change of the `states` along these changes of the inputs."""
        return self.push_forward_many([changes]).reshape(self.states.shape)

    def push_forward_many(self, changes: Sequence[Inputs]) -> Array:
        """The same for each of several, along a first axis. They share each reading of the matrix, which is faster."""
        found = self._core.push_forward([shaped(change) for change in changes])
        return np.frombuffer(found).reshape(len(changes), *self.states.shape)

    def _second_tangent(self, first: Inputs, second: Inputs) -> Array:
        return np.frombuffer(self._core.second_tangent(shaped(first), shaped(second))).reshape(self.states.shape)
