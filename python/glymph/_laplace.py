"""The posterior as a Gaussian around its maximum."""

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array, flat


class Laplace:
    """The Laplace approximation that `Problem.laplace` gives, from the Gauss-Newton matrix H and the Gaussian prior's
    metric P. Directions beyond its rank keep the prior's variance.
    """

    mean: Array
    """The x that it was made at."""

    eigenvalues: Array
    """The λ of (H − P) v = λ P v, greatest first: how much more the data say than the prior."""

    def __init__(self, core: _core.Laplace, mean: Array) -> None:
        self._core = core
        self.mean = mean
        self.eigenvalues = np.frombuffer(core.eigenvalues())

    @property
    def eigenvectors(self) -> Array:
        """Each v as a column, with vᵀP v = 1. The covariance is P⁻¹ − Σ λ/(1 + λ) v vᵀ."""
        return np.frombuffer(self._core.eigenvectors()).reshape(len(self.mean), -1)

    def variance(self, gradient: ArrayLike) -> float:
        """That of a quantity with this gradient by x."""
        return self._core.variance(flat("gradient", gradient, self.mean.shape))

    def transform(self, normals: ArrayLike) -> Array:
        """The x that a vector of independent standard normal numbers stands for."""
        return self.mean + np.frombuffer(self._core.draw(flat("normals", normals, self.mean.shape)))

    def draws(self, count: int, seed: int | np.random.Generator | None = None) -> Array:
        """So many draws of x, as rows."""
        normals = np.random.default_rng(seed).standard_normal((count, len(self.mean)))
        return np.array([self.transform(row) for row in normals]).reshape(normals.shape)
