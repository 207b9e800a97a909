"""A simulation's runs and linear maps as operations on arrays, with the rules of their derivatives.

The derivative of each is another of them, so JAX and PyTorch each need only one new kind of operation.
"""

import itertools
import threading
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ._arrays import Array
from ._errors import InputError
from ._run import Run, shaped
from ._simulation import Simulation, Transfer

Shape = tuple[int, ...]

NO_THIRD_DERIVATIVE = "glymph's simulation is differentiable twice, and has no third derivative"

# Beside the latest, runs are kept up to this number, and up to so many cells in all.
MOST_KEPT_RUNS = 32
MOST_KEPT_CELLS = 100_000


@dataclass(frozen=True)
class Call:
    """An operation with its operands, which are a framework's arrays."""

    operation: "Operation"
    operands: list[Any]


class Operation(Protocol):
    """From some arrays to others."""

    def __call__(self, *operands: Array) -> list[Array]: ...

    def shapes(self) -> list[Shape]:
        """Those of its results."""

    def check(self) -> None:
        """Refuses what is wrong whatever the operands' values."""

    def batched(self, size: int) -> "Operation":
        """The same for operands and results with one more axis in front."""

    def final(self) -> int:
        """By so many of its first operands it has no derivative."""

    def tangents(self, operands: Sequence[Any], changes: Sequence[Any]) -> tuple["Operation", list[Call]]:
        """Itself, ready for derivatives; and what adds up to the change of its results. No change is `None`."""

    def gradients(
        self, operands: Sequence[Any], weights: Sequence[Any], by: Collection[int]
    ) -> list[tuple[Call, list[int]]]:
        """Of the weighted sum of its results, `by` the operands at some places; each with the places that it is for."""


@dataclass(frozen=True)
class Product:
    """One of a simulation's linear maps, along the last axis."""

    simulation: Simulation
    name: Transfer
    leading: Shape
    is_transposed: bool = False

    def __call__(self, *operands: Array) -> list[Array]:
        return [self.simulation._transfer(self.name, operands[0], is_transposed=self.is_transposed)]

    def shapes(self) -> list[Shape]:
        return [(*self.leading, self.simulation._sizes(self.name, is_transposed=self.is_transposed)[1])]

    def check(self) -> None:
        pass

    def batched(self, size: int) -> Operation:
        return replace(self, leading=(size, *self.leading))

    def final(self) -> int:
        return 0

    def tangents(self, operands: Sequence[Any], changes: Sequence[Any]) -> tuple[Operation, list[Call]]:
        return self, [Call(self, list(changes))]

    def gradients(
        self, operands: Sequence[Any], weights: Sequence[Any], by: Collection[int]
    ) -> list[tuple[Call, list[int]]]:
        return [(Call(replace(self, is_transposed=not self.is_transposed), list(weights)), [0])]


def product(simulation: Simulation, name: Transfer, shape: Shape) -> Operation:
    """For an operand of this shape."""
    takes, _ = simulation._sizes(name)
    if shape[-1:] != (takes,):
        raise InputError(f"`{name}` needs {takes} numbers along the last axis, but the shape is {shape}")
    return Product(simulation, name, shape[:-1])


class KeptRuns:
    """The latest runs, which a derivative finds by their inputs. One that finds none repeats the run."""

    def __init__(self) -> None:
        self._runs: list[tuple[Simulation, dict[str, Array], Run]] = []
        self._lock = threading.Lock()

    def new(self, simulation: Simulation, inputs: dict[str, Array], taped: Sequence[str]) -> Run:
        with self._lock:
            cells = itertools.accumulate(len(own.points) for own, _, _ in self._runs[:MOST_KEPT_RUNS])
            del self._runs[sum(count <= MOST_KEPT_CELLS for count in cells) :]
        run = simulation._run(inputs, taped)
        with self._lock:
            self._runs.insert(0, (simulation, {name: values.copy() for name, values in inputs.items()}, run))
        return run

    def find(self, simulation: Simulation, inputs: dict[str, Array], taped: Sequence[str]) -> Run:
        with self._lock:
            for own, given, run in self._runs:
                if own is simulation and given.keys() == inputs.keys() and _are_same(given, inputs):
                    return run
        return self.new(simulation, inputs, taped)


# The slot of a form that takes weights of the states. Any other takes changes of some inputs, and is their names.
STATES = ("",)


@dataclass(frozen=True)
class Derivative:
    """The form w · Dᵏ states(inputs)[v₁, …, vₖ] with one slot left open, for k up to two.

    The operands are the inputs, and then what fills the other slots. With w open it is the states themselves, or a
    tangent. With a v open it is a gradient, or a product with the Hessian.
    """

    simulation: Simulation
    runs: KeptRuns
    inputs: tuple[tuple[str, Shape], ...]
    taped: tuple[str, ...] = ()
    """The inputs by which a gradient is expected."""
    open: tuple[str, ...] = STATES
    filled: tuple[tuple[str, ...], ...] = ()
    batch: Shape = ()

    def __call__(self, *operands: Array) -> list[Array]:
        results = [np.empty(shape) for shape in self.shapes()] if self.batch else []
        members = [self._grouped([operand[(*index, ...)] for operand in operands]) for index in np.ndindex(self.batch)]
        found = (own for group in _with_same_inputs(members) for own in self._evaluate(group))
        if not self.batch:
            return next(found)
        for index, own in zip(np.ndindex(self.batch), found, strict=True):
            for result, values in zip(results, own, strict=True):
                result[index] = values
        return results

    def shapes(self) -> list[Shape]:
        shapes = {**dict(self.inputs), "": (len(self.simulation.times), len(self.simulation.points))}
        return [(*self.batch, *shapes[name]) for name in self.open]

    def check(self) -> None:
        self.simulation._core.check_shapes(shaped({name: np.zeros(shape) for name, shape in self.inputs}))

    def batched(self, size: int) -> Operation:
        return replace(self, batch=(size, *self.batch))

    def final(self) -> int:
        return len(self.inputs) if len(self.filled) == 2 else 0

    def tangents(self, operands: Sequence[Any], changes: Sequence[Any]) -> tuple[Operation, list[Call]]:
        inputs, *slots = self._grouped(operands)
        moved, *moved_slots = [_present(group) for group in self._grouped(changes)]
        calls = [self._call(inputs, [*slots, moved], self.open)] if moved else []
        calls += [
            self._call(inputs, [*slots[:k], change, *slots[k + 1 :]], self.open)
            for k, change in enumerate(moved_slots)
            if change
        ]
        return self if self.filled else replace(self, taped=tuple(moved)), calls

    def gradients(
        self, operands: Sequence[Any], weights: Sequence[Any], by: Collection[int]
    ) -> list[tuple[Call, list[int]]]:
        inputs, *slots = self._grouped(operands)
        closed = _present(dict(zip(self.open, weights, strict=True)))
        # A derivative by the inputs adds a slot, and one by a slot opens it.
        others = [slots, *([*slots[:k], *slots[k + 1 :]] for k in range(len(slots)))]
        places = self._grouped([place if place in by else None for place in range(len(operands))])
        return [
            (self._call(inputs, [*rest, closed], tuple(wanted)), list(wanted.values()))
            for rest, wanted in zip(others, map(_present, places), strict=True)
            if wanted and closed
        ]

    def _call(self, inputs: dict[str, Any], slots: list[dict[str, Any]], opened: tuple[str, ...]) -> Call:
        if len(slots) > 2:
            raise RuntimeError(NO_THIRD_DERIVATIVE)
        operation = replace(self, taped=(), open=opened, filled=tuple(map(tuple, slots)))
        return Call(operation, [operand for group in [inputs, *slots] for operand in group.values()])

    def _grouped(self, operands: Sequence[Any]) -> list[dict[str, Any]]:
        """The inputs and each filled slot, by name."""
        remaining = iter(operands)
        return [{name: next(remaining) for name in names} for names in [dict(self.inputs), *self.filled]]

    def _evaluate(self, members: list[list[dict[str, Array]]]) -> list[list[Array]]:
        """For members of a batch that have the same inputs."""
        inputs = members[0][0]
        if not self.filled:
            run = self.runs.new(self.simulation, inputs, self.taped) if self.taped else self.simulation._run(inputs, ())
            return [[run.states]] * len(members)
        run = self.runs.find(self.simulation, inputs, () if self.open == STATES else self.open)
        if self.open != STATES:
            return [self._pull_back(run, slots) for _, *slots in members]
        if len(self.filled) == 2:
            return [[run._second_tangent(first, second)] for _, first, second in members]
        return [[tangent] for tangent in run.push_forward_many([change for _, change in members])]

    def _pull_back(self, run: Run, slots: list[dict[str, Array]]) -> list[Array]:
        weights = slots.pop(self.filled.index(STATES))[""]
        return list(run.pull_back(weights, by=self.open, along=slots[0] if slots else None).values())


def _present(group: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in group.items() if value is not None}


def _are_same(first: dict[str, Array], second: dict[str, Array]) -> bool:
    return all(np.array_equal(values, second[name]) for name, values in first.items())


def _with_same_inputs(members: list[list[dict[str, Array]]]) -> Iterator[list[list[dict[str, Array]]]]:
    start = 0
    for end in range(1, len(members) + 1):
        if end == len(members) or not _are_same(members[start][0], members[end][0]):
            yield members[start:end]
            start = end
