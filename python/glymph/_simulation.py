"""A forward run as a differentiable function of arrays."""

import copy
from collections.abc import Mapping
from enum import StrEnum
from typing import Self, Unpack

import nibabel
import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, _options
from ._arrays import Array, flat, real_numbers
from ._errors import InputError
from ._keywords import without_output
from ._listener import Listener, new_worker
from ._types import Image, Images


class Transfer(StrEnum):
    """The linear maps between coefficients and voxels."""

    SAMPLE = "sample"
    MEANS = "means"
    PROJECT = "project"


class Simulation:
    """From fields and an initial state to the tracer in each voxel at each frame. It takes `simulate`'s keywords.

    An input is an array with a coefficient for each of the `points`, and a velocity has three such rows, along the
    world's axes. On voxels they are a field's values at those points, and on splines about that if it is smooth. D, γ,
    r and κ mean something only where they are not negative, which is the caller's to keep. Beside the fields there
    are the `initial` state, and a `source` that adds so much to the concentration in a minute.

        simulation = glymph.Simulation("series.nii.gz", mask="mask.nii.gz")
        frames = simulation(diffusivity=2 * simulation.defaults["diffusivity"])
        gradients = simulation.pull_back(frames - simulation.measured, diffusivity=...)
    """

    defaults: dict[str, Array]
    """The study's fields by name, and its `initial` state. A run takes these unless it is given others."""

    points: Array
    """The centre of each cell or spline, in the world's mm: shape (functions, 3)."""

    times: Array
    """The minute of each frame of a run, since the window's first."""

    measured: Array
    """The window's frames, less the baseline, with NaN where a value is missing: shape (frames, voxels)."""

    voxels: NDArray[np.intp]
    """The indices of each voxel of the tissue in the scan's arrays: shape (voxels, 3)."""

    shape: tuple[int, int]
    """That of a run: (frames, voxels)."""

    def __init__(
        self,
        frames: Images | None = None,
        mask: Image | None = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
        **keywords: Unpack[_options.SimulationOptions],
    ) -> None:
        worker = new_worker(threads, keywords.pop("parts", None))
        arguments = without_output(frames, "simulate", {"mask": mask, **keywords})
        with Listener(progress) as listener:
            core = _core.Simulator(worker, listener, arguments.words)
        self.points = np.frombuffer(core.points()).reshape(-1, 3)
        self.voxels = np.frombuffer(core.voxels()).reshape(-1, 3).astype(np.intp)
        self.defaults = {name: self._shaped(name, values) for name, values in core.defaults()}
        self._take_schedule(core)

    def over(self, times: ArrayLike) -> Self:
        """The same model through frames at other minutes, so that a run can be split or continued.

            early = simulation.over(simulation.times[:4]).states()
            late = simulation.over(simulation.times[3:]).states(initial=early[-1])

        The surroundings, a source and epochs keep their own times.
        """
        other = copy.copy(self)
        other._take_schedule(self._core.over(flat("times", times, (np.size(times),))))
        return other

    def __call__(self, **inputs: ArrayLike) -> Array:
        """The mean of the model over each voxel, at each frame. The first frame is the initial state."""
        return self.means(self.states(**inputs))

    def states(self, **inputs: ArrayLike) -> Array:
        """The coefficients of the tracer, with a row for each frame. Any can be the `initial` state of another run."""
        return Run(self, inputs, is_taped=False).states

    def run(self, **inputs: ArrayLike) -> "Run":
        """The same run, kept so that its derivatives need not repeat it."""
        return Run(self, inputs, is_taped=True)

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
        shape, affine = self._core.grid()
        volumes = np.zeros((*shape, *rows.shape[:-1]))
        volumes[tuple(self.voxels.T)] = rows.T
        image = nibabel.Nifti1Image(volumes, np.array([*affine, [0, 0, 0, 1]]))
        image.header.set_xyzt_units("mm")
        image.header["pixdim"][4:] = 0
        return image

    def _take_schedule(self, core: _core.Simulator) -> None:
        self._core = core
        self.times = np.frombuffer(core.times())
        self.measured = np.frombuffer(core.measured()).reshape(-1, len(self.voxels))
        self.shape = (len(self.times), len(self.voxels))

    def _sizes(self, name: Transfer, *, is_transposed: bool = False) -> tuple[int, int]:
        """Of what a map takes, and of what it gives."""
        takes_voxels = (name == Transfer.PROJECT) != is_transposed
        return (len(self.voxels), len(self.points)) if takes_voxels else (len(self.points), len(self.voxels))

    def _transfer(self, name: Transfer, given: ArrayLike, *, is_transposed: bool = False) -> Array:
        """Along the last axis."""
        takes, gives = self._sizes(name, is_transposed=is_transposed)
        called = "values" if name == Transfer.PROJECT else "coefficients"
        leading = real_numbers(called, given).shape[:-1]
        rows = flat(called, given, (*leading, takes), allows_missing=name == Transfer.PROJECT and not is_transposed)
        products = self._core.transfer(name, is_transposed, list(rows.reshape(-1, takes)))
        return np.frombuffer(products).reshape(*leading, gives)

    def _shape_of(self, name: str) -> tuple[int, ...]:
        return (3, len(self.points)) if name == "velocity" else (len(self.points),)

    def _shaped(self, name: str, values: bytearray) -> Array:
        return np.frombuffer(values).reshape(self._shape_of(name))

    def _flat(self, inputs: Mapping[str, ArrayLike]) -> list[tuple[str, Array]]:
        return [(name, flat(name, values, self._shape_of(name))) for name, values in inputs.items()]

    def __repr__(self) -> str:
        return (
            f"<glymph.Simulation of {self.shape[0]} frames and {self.shape[1]} voxels, on {len(self.points)} functions>"
        )


class Run:
    """One run of a `Simulation`, with its derivatives by the inputs that it was given."""

    states: Array
    """The coefficients of the tracer, with a row for each frame."""

    def __init__(self, simulation: Simulation, inputs: Mapping[str, ArrayLike], *, is_taped: bool) -> None:
        self._simulation = simulation
        self._names = tuple(inputs)
        self._core = simulation._core.run(simulation._flat(inputs), is_taped)
        self.states = np.frombuffer(self._core.states()).reshape(-1, len(simulation.points))

    def pull_back(self, weights: ArrayLike) -> dict[str, Array]:
        """The gradient of `(weights * states).sum()` by each input. Any call after the first repeats the run."""
        gradients = self._core.pull_back(flat("weights", weights, self.states.shape))
        return {
            name: self._simulation._shaped(name, values) for name, values in zip(self._names, gradients, strict=True)
        }

    def push_forward(self, **changes: ArrayLike) -> Array:
        """The change of the `states` along these changes of the inputs."""
        for name in changes.keys() - set(self._names):
            raise InputError(f"`{name}` is no input of this run: give it to `run` too")
        return np.frombuffer(self._core.push_forward(self._simulation._flat(changes))).reshape(self.states.shape)
