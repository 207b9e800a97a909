"""A forward run as a differentiable function of arrays."""

import copy
import functools
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, Self, Unpack

import nibabel
import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, _options
from ._arrays import Array, doubles, flat, indices, one_number, real_numbers
from ._errors import InputError, UsageError
from ._keywords import without_output
from ._listener import Listener, Worker
from ._run import Inputs, Run, shaped
from ._types import Image, Images

OnFailure = Literal["raise", "nan"]


class Transfer(StrEnum):
    """The linear maps between coefficients and voxels."""

    SAMPLE = "sample"
    MEANS = "means"
    PROJECT = "project"


@dataclass(frozen=True)
class Surface:
    """The pieces of a simulation's surface: one for each cell that it cuts, and for each face at the mask's border."""

    points: Array
    """The centre of each: shape (pieces, dimensions)."""

    normals: Array
    """Outwards, and of unit length."""

    areas: Array
    """In two dimensions they are lengths."""

    cells: NDArray[np.intp]
    """The place among the simulation's `points` of the cell that each belongs to."""


class Simulation:
    """The tracer at some times, as a differentiable function of fields, an initial state and boundary data.

        run = glymph.Simulation.on(mask, spacing=0.25, times=[0, 4, 9, 20])
        states = run.states(diffusivity=0.01, velocity=[0.02, -0.01], clearance=0.02, initial=blob)

    That needs no scan. `Simulation("series.nii.gz", mask="mask.nii.gz")` takes `simulate`'s keywords, and gives the run
    of that study, with its fields as `defaults`.

    Each input is an array, and one number serves for any. What is not given is zero, but `partition` is one.

    diffusivity: D at each of the `points`; or a tensor, of shape (dimensions, dimensions) or with one for each point
    velocity: u, as one vector or with one for each point. Its divergence is taken out, and `velocity` gives the rest
    uptake, initial: r, and the state at the first time, at each of the `points`
    clearance, partition: γ and κ, at each point of the `surface` or else at each of the `points`
    through_flow: The flow out through the surface, in place of u·n. Zero makes the surface a wall
    surroundings: A row for each time and a column for each point of the `surface`. It is linear between the times
    source: The same, with a column for each of the `points`
    """

    times: Array
    """Those of the states. With a scan they are minutes since the window's first frame."""

    points: Array
    """Where the value of each cell or spline stands: shape (points, dimensions). With a scan, in the world's mm."""

    volumes: Array
    """Their product with a state is its mass."""

    voxels: NDArray[np.intp]
    """The indices of each voxel of the tissue in the scan's arrays; without a scan, those of each cell in the mask."""

    defaults: dict[str, Array]
    """A study's fields by name, and its `initial` state. A run takes these unless it is given others."""

    def __init__(
        self,
        frames: Images | None = None,
        mask: Image | None = None,
        *,
        tolerance: float | None = None,
        on_failure: OnFailure = "raise",
        threads: int | None = None,
        progress: bool | None = None,
        **keywords: Unpack[_options.SimulationOptions],
    ) -> None:
        self._worker = Worker(threads, keywords.pop("parts", None))
        arguments = without_output(frames, "simulate", {"mask": mask, **keywords})
        with Listener(progress) as listener:
            scan = _core.Scan(self._worker.core, listener, arguments.settings)
        self._set_up(scan.simulation(), scan, tolerance, on_failure)

    @classmethod
    def on(
        cls,
        mask: ArrayLike,
        spacing: ArrayLike,
        times: ArrayLike,
        *,
        max_step: float | None = None,
        tolerance: float | None = None,
        on_failure: OnFailure = "raise",
        upwinding: bool = True,
        threads: int | None = None,
    ) -> Self:
        """The solver on the voxels of an array of two or three dimensions, in any consistent units.

        mask: Booleans, or a level set that is positive inside and negative outside
        spacing: One number, or one for each axis. The voxel with the indices i has its centre at i × spacing
        times: The first is that of the initial state
        max_step: The length of a step. With it, the solution is the same whichever times are asked for [default: a
            hundredth of their span]
        tolerance: The relative error of the solve of each step [default: 1e-12]
        on_failure: With "nan", a solve that fails and an impossible value give states and derivatives of NaN
        upwinding: Without it, fluxes are of second order where |u| h > 2 D too, but a sharp front may wiggle there
        """
        levels = doubles("mask", mask)
        simulation = cls.__new__(cls)
        simulation._worker = Worker(threads)
        core = _core.Simulation(
            simulation._worker.core,
            levels.ravel(),
            levels.shape,
            _list("spacing", spacing),
            _list("times", times),
            bool(upwinding),
        )
        if max_step is not None:
            core = core.with_max_step(one_number("max_step", max_step))
        simulation._set_up(core, None, tolerance, on_failure)
        return simulation

    def over(self, times: ArrayLike) -> Self:
        """The same model and the same steps through other times, so that a run can be split or continued.

            early = simulation.over(simulation.times[:4]).states()
            late = simulation.over(simulation.times[3:]).states(initial=early[-1])

        A study's surroundings, source and epochs keep their own times.
        """
        other = copy.copy(self)
        other._core = self._core.over(_list("times", times))
        other.times = np.frombuffer(other._core.times())
        for name in ("measured", "surroundings"):
            vars(other).pop(name, None)
        return other

    @property
    def shape(self) -> tuple[int, int]:
        """That of a run in voxels: (times, voxels)."""
        return (len(self.times), len(self.voxels))

    @functools.cached_property
    def surface(self) -> Surface:
        """Its points, normals and areas. On splines it has no pieces."""
        points, normals, areas, cells = self._core.surface()
        shape = (-1, self.points.shape[1])
        return Surface(
            np.frombuffer(points).reshape(shape),
            np.frombuffer(normals).reshape(shape),
            np.frombuffer(areas),
            indices(cells),
        )

    @functools.cached_property
    def measured(self) -> Array:
        """The scan's frames, less the baseline, with NaN where a value is missing: shape (times, voxels)."""
        return np.frombuffer(self._scan_for("measured").measured(self.times)).reshape(-1, len(self.voxels))

    @functools.cached_property
    def surroundings(self) -> Array:
        """The boundary data that the study imposes: shape (times, points). Only those at the surface count."""
        return np.frombuffer(self._scan_for("surroundings").surroundings(self.times)).reshape(-1, len(self.points))

    def velocity(self, **inputs: ArrayLike) -> Array:
        """The velocity that a run with these inputs uses in each cell: shape (points, dimensions)."""
        return np.frombuffer(self._core.velocity(shaped(inputs))).reshape(self.points.shape)

    def __call__(self, **inputs: ArrayLike) -> Array:
        """The mean of the model over each voxel, at each frame. The first frame is the initial state."""
        return self.means(self.states(**inputs))

    def states(self, **inputs: ArrayLike) -> Array:
        """The tracer at the `points`, with a row for each time. Any can be the `initial` state of another run."""
        return self._run(inputs, ()).states

    def run(self, **inputs: ArrayLike) -> Run:
        """The same run, kept so that its derivatives need not repeat it."""
        return self._run(inputs, inputs)

    def pull_back(self, weights: ArrayLike, /, **inputs: ArrayLike) -> dict[str, Array]:
        """The gradient of `(weights * simulation(**inputs)).sum()` by each input. It makes the run; `run` keeps one."""
        by_states = self._transfer(
            Transfer.MEANS, flat("weights", weights, self.shape).reshape(self.shape), is_transposed=True
        )
        return self.run(**inputs).pull_back(by_states)

    def project(self, values: ArrayLike) -> Array:
        """The coefficients of the field closest to a value for each of the `voxels`, or to each row. NaN is missing."""
        return self._transfer(Transfer.PROJECT, values)

    def sample(self, coefficients: ArrayLike) -> Array:
        """A field's value at each of the `voxels`, or those of each row."""
        return self._transfer(Transfer.SAMPLE, coefficients)

    def means(self, states: ArrayLike) -> Array:
        """A state's mean over each of the `voxels`, as a scanner sees it; or those of each row."""
        return self._transfer(Transfer.MEANS, states)

    def image(self, values: ArrayLike) -> nibabel.Nifti1Image:
        """An image on the scan's grid, of a value for each of the `voxels`, or of a row of them for each volume."""
        rows = real_numbers("values", values)
        if rows.ndim not in (1, 2) or rows.shape[-1] != len(self.voxels):
            raise InputError(f"`values` must have a column for each of {len(self.voxels)} voxels, but has {rows.shape}")
        shape, affine = self._scan_for("image").grid()
        volumes = np.zeros((*shape, *rows.shape[:-1]))
        volumes[tuple(self.voxels.T)] = rows.T
        image = nibabel.Nifti1Image(volumes, np.array([*affine, [0, 0, 0, 1]]))
        image.header.set_xyzt_units("mm")
        image.header["pixdim"][4:] = 0
        return image

    def _set_up(
        self, core: _core.Simulation, scan: _core.Scan | None, tolerance: float | None, on_failure: str
    ) -> None:
        if tolerance is not None:
            core = core.with_tolerance(one_number("tolerance", tolerance))
        self._core = core.on_failure(str(on_failure))
        self._scan = scan
        self.times = np.frombuffer(core.times())
        self.volumes = np.frombuffer(core.volumes())
        self.points = np.frombuffer(core.points()).reshape(len(self.volumes), -1)
        self.voxels = indices((scan or core).voxels()).reshape(-1, self.points.shape[1])
        self.defaults = {name: np.frombuffer(values) for name, values in (scan.defaults() if scan else [])}
        if "velocity" in self.defaults:
            self.defaults["velocity"] = self.defaults["velocity"].reshape(3, -1)

    def _scan_for(self, name: str) -> _core.Scan:
        if self._scan is None:
            raise UsageError(f"`{name}` needs a scan, and `Simulation.on` has none")
        return self._scan

    def _run(self, inputs: Inputs, taped: Iterable[str]) -> Run:
        return Run(self._core, self._worker, len(self.times), inputs, taped)

    def _sizes(self, name: Transfer, *, is_transposed: bool = False) -> tuple[int, int]:
        """Of what a map takes, and of what it gives."""
        takes_voxels = (name == Transfer.PROJECT) != is_transposed
        return (len(self.voxels), len(self.points)) if takes_voxels else (len(self.points), len(self.voxels))

    def _transfer(self, name: Transfer, given: ArrayLike, *, is_transposed: bool = False) -> Array:
        """Along the last axis. Without a scan, each cell is a voxel."""
        takes, gives = self._sizes(name, is_transposed=is_transposed)
        called = "values" if name == Transfer.PROJECT else "coefficients"
        leading = real_numbers(called, given).shape[:-1]
        rows = flat(called, given, (*leading, takes), allows_missing=True)
        if self._scan is None:
            return rows.reshape(*leading, gives)
        products = self._scan.transfer(name, is_transposed, list(rows.reshape(-1, takes)))
        return np.frombuffer(products).reshape(*leading, gives)

    def __repr__(self) -> str:
        return f"<glymph.Simulation of {len(self.times)} times and {len(self.points)} points>"


def _list(name: str, given: ArrayLike) -> Array:
    numbers = doubles(name, given)
    if numbers.ndim > 1:
        raise InputError(f"`{name}` is a list of numbers, but has the shape {numbers.shape}")
    return numbers.ravel()
