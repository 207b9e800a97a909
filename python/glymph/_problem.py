"""A calibration's objective, for an optimizer of your own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array, flat
from ._commands import Frames, Image, without_output
from ._listener import Listener, new_worker
from ._result import Result
from ._scratch import new_scratch


@dataclass(frozen=True)
class Cost:
    """What has been asked of a `Problem`, counted as `compare` counts it."""

    evaluations: int
    """Of the objective, with its gradient or without."""

    products: int
    """With J, with Jᵀ or with the Gauss-Newton matrix."""

    solves: int
    """Linear solves within those."""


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


class Problem:
    """The misfit plus the prior's penalty, as a function of a vector x of unknowns. It takes `calibrate`'s keywords.

    With `plain=True` it is ready at once. Otherwise it first chooses mesh, noise and prior, and finds a start.

        problem = glymph.Problem("series.nii.gz", mask="mask.nii.gz", plain=True)
        found = scipy.optimize.minimize(problem.value_and_gradient, problem.start, jac=True, method="L-BFGS-B")
        result = problem.conclude(found.x)
    """

    dimension: int
    """The length of x."""

    basis_functions: int
    """The number of cells or of splines."""

    def __init__(
        self,
        frames: Frames = None,
        mask: Image | None = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
        **keywords: Any,
    ) -> None:
        self._arguments = without_output(frames, "calibrate", {"mask": mask, **keywords})
        self._progress = progress
        with Listener(progress) as listener:
            self._core = _core.Problem(new_worker(threads), listener, self._arguments.words)
        self.dimension = len(self.start)
        self.basis_functions = self._core.basis_functions()
        self._rows = self._core.jacobian_rows()
        self._evaluations = 0
        self._products = 0
        self._other_solves = self._core.solves()

    @property
    def start(self) -> Array:
        """Where an optimizer should start."""
        return np.frombuffer(self._core.start())

    @property
    def lower_bounds(self) -> Array | None:
        """The least value of each unknown. There are bounds only with `optimizer="lbfgs-b"`."""
        bounds = self._core.lower_bounds()
        return None if bounds is None else np.frombuffer(bounds)

    @property
    def cost(self) -> Cost:
        """The work so far, without that of setting up and of concluding."""
        return Cost(self._evaluations, self._products, self._core.solves() - self._other_solves)

    def value(self, x: ArrayLike) -> float:
        """The objective alone, at about half the cost."""
        value = self._core.value(self._vector("x", x))
        self._evaluations += 1
        return value

    def value_and_gradient(self, x: ArrayLike) -> tuple[float, Array]:
        """The objective, and its gradient by the discrete adjoint."""
        value, gradient = self._core.value_and_gradient(self._vector("x", x))
        self._evaluations += 1
        return value, np.frombuffer(gradient)

    def jacobian_product(self, x: ArrayLike, v: ArrayLike) -> Array:
        """J·v, where J is the derivative of the compared frames' coefficients, one frame after another."""
        return self._counted(self._core.jacobian_product(self._vector("x", x), self._vector("v", v)))

    def jacobian_transpose_product(self, x: ArrayLike, w: ArrayLike) -> Array:
        """Jᵀ·w."""
        return self._counted(self._core.jacobian_transpose_product(self._vector("x", x), flat("w", w, (self._rows,))))

    def gauss_newton_product(self, x: ArrayLike, v: ArrayLike) -> Array:
        """(Jᵀ W J + the prior's metric)·v, where W is the misfit's own weight. It serves as SciPy's `hessp`."""
        return self._counted(self._core.gauss_newton_product(self._vector("x", x), self._vector("v", v)))

    def prior_product(self, v: ArrayLike) -> Array:
        """The prior's metric times v. The penalty at x is half of x times this product with x."""
        return np.frombuffer(self._core.prior_product(self._vector("v", v)))

    def jacobian(self, x: ArrayLike) -> LinearMap:
        """J at x."""
        at = self._vector("x", x)
        return LinearMap(
            (self._rows, self.dimension),
            lambda v: self.jacobian_product(at, v),
            lambda w: self.jacobian_transpose_product(at, w),
        )

    def gauss_newton(self, x: ArrayLike) -> LinearMap:
        """The Gauss-Newton matrix at x."""
        at = self._vector("x", x)

        def product(v: Array) -> Array:
            return self.gauss_newton_product(at, v)

        return LinearMap((self.dimension, self.dimension), product, product)

    def accept(self, x: ArrayLike) -> bool:
        """Says that the optimizer has moved to x. That changes the objective only with `stabilization="lagged"`."""
        return self._core.accept(self._vector("x", x))

    def conclude(self, x: ArrayLike) -> Result:
        """Predicts the window from x, however it was found, and assesses the result unless the problem is plain."""
        scratch = new_scratch()
        before = self._core.solves()
        with Listener(self._progress) as listener:
            self._core.conclude(listener, self._vector("x", x), scratch.path)
        self._other_solves += self._core.solves() - before
        return Result(scratch.path, _scratch=scratch)

    def _vector(self, name: str, values: ArrayLike) -> Array:
        return flat(name, values, (self.dimension,))

    def _counted(self, product: bytearray) -> Array:
        self._products += 1
        return np.frombuffer(product)

    def __repr__(self) -> str:
        return f"<glymph.Problem of {self.dimension} unknowns, on {self.basis_functions} functions>"
