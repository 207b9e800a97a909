"""A forward run as a differentiable function of arrays."""

from collections.abc import Mapping
from typing import Any

import nibabel
import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import Array, flat, real_numbers
from ._commands import Frames, Image, without_output
from ._errors import InputError
from ._listener import Listener, new_worker


class Simulation:
    """From fields and an initial state to the tracer in each voxel at each frame. It takes `simulate`'s keywords.

    An input is an array with a coefficient for each of the `points`, and a velocity has three such rows, along the
    world's axes. On voxels they are a field's values at those points, and on splines about that if it is smooth. D, γ,
    r and κ mean something only where they are not negative, which is the caller's to keep.

        simulation = glymph.Simulation("series.nii.gz", mask="mask.nii.gz")
        frames = simulation(diffusivity=2 * simulation.defaults["diffusivity"])
        gradients = simulation.pull_back(frames - simulation.measured, diffusivity=...)
    """

    defaults: dict[str, Array]
    """The study's fields by name, and its `initial` state. A run takes these unless it is given others."""

    points: Array
    """The centre of each cell or spline, in the world's mm: shape (functions, 3)."""

    times: Array
    """The minute of each frame of a run."""

    measured: Array
    """The window's frames, less the baseline, with NaN where a value is missing: shape (frames, voxels)."""

    voxels: NDArray[np.intp]
    """The indices of each voxel of the tissue in the scan's arrays: shape (voxels, 3)."""

    shape: tuple[int, int]
    """That of a run: (frames, voxels)."""

    def __init__(
        self,
        frames: Frames = None,
        mask: Image | None = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
        **keywords: Any,
    ) -> None:
        arguments = without_output(frames, "simulate", {"mask": mask, **keywords})
        with Listener(progress) as listener:
            self._core = _core.Simulator(new_worker(threads), listener, arguments.words)
        self.points = np.frombuffer(self._core.points()).reshape(-1, 3)
        self.times = np.frombuffer(self._core.times())
        self.voxels = np.frombuffer(self._core.voxels()).reshape(-1, 3).astype(np.intp)
        self.measured = np.frombuffer(self._core.measured()).reshape(-1, len(self.voxels))
        self.shape = (len(self.times), len(self.voxels))
        self.defaults = {name: self._shaped(name, values) for name, values in self._core.defaults()}

    def __call__(self, **inputs: ArrayLike) -> Array:
        """The mean of the model over each voxel, at each frame. The first frame is the initial state."""
        return np.frombuffer(self._core.run(self._flat(inputs))).reshape(self.shape)

    def pull_back(self, weights: ArrayLike, /, **inputs: ArrayLike) -> dict[str, Array]:
        """The gradient of `(weights * simulation(**inputs)).sum()` by each input. It repeats the forward run."""
        gradients = self._core.pull_back(self._flat(inputs), flat("weights", weights, self.shape))
        return {name: self._shaped(name, gradient) for name, gradient in zip(inputs, gradients, strict=True)}

    def project(self, values: ArrayLike) -> Array:
        """The coefficients of the field closest to a value for each of the `voxels`. NaN is missing."""
        return np.frombuffer(self._core.project(flat("values", values, self.shape[1:], allows_missing=True)))

    def sample(self, coefficients: ArrayLike) -> Array:
        """A field's value at each of the `voxels`."""
        return np.frombuffer(self._core.sample(flat("coefficients", coefficients, (len(self.points),))))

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
