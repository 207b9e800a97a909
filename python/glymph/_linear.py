"""Matrices that are known by their products."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array


class LinearMap:
    """A matrix that is known by its products. SciPy's solvers and `aslinearoperator` take it as it is."""

    def __init__(
        self, shape: tuple[int, int], product: Callable[[Array], Array], transposed: Callable[[Array], Array]
    ) -> None:
        self.shape = shape
        self.dtype = np.dtype(np.float64)
        self._product = product
        self._transposed = transposed

    def matvec(self, v: ArrayLike) -> Array:
        """The matrix times a vector, or times a single column."""
        return self._product(np.ravel(v))

    def rmatvec(self, w: ArrayLike) -> Array:
        """The same for its transpose."""
        return self._transposed(np.ravel(w))
