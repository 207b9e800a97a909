"""A calibration's objective, for an optimizer of your own."""

import contextlib
import dataclasses
import functools
import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, _options
from ._arrays import Array, flat
from ._errors import ComputationError, FailedRun, InputError
from ._keywords import without_output
from ._laplace import Laplace
from ._linear import LinearMap
from ._listener import Listener, Worker
from ._parts import Part, Tissue, tissue_from
from ._result import Result
from ._scratch import HeldFiles, Scratch
from ._types import Image, Images

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator as _LinearOperator


@dataclass(frozen=True)
class Cost:
    """What has been asked of a `Problem`, counted as `compare` counts it."""

    evaluations: int
    """Of the objective, with its gradient or without."""

    products: int
    """With a Jacobian, its transpose, the Gauss-Newton matrix or the Hessian."""

    solves: int
    """Linear solves within those."""


@dataclass(frozen=True)
class Block:
    """The entries of x that move one field, or one component of the velocity.

    Entry k, times its scale, is the amplitude of function k of the basis. Their sum is added to the starting guess, or
    to its logarithm.
    """

    field: str
    axis: int | None
    """For the velocity: the axis of the scan's grid that is nearest to the world's x, y or z."""

    entries: slice
    basis: str
    """`cosines` on a box around the tissue, the constant first; `regions`, after the constant; the `coefficients` of
    cells or splines; `uniform`, the constant alone; or the parameters of your `own` parametrisation."""

    is_logarithmic: bool
    ceiling: float | None
    """What the field f stays below, if anything. Its logarithm is then that of f / (1 − f / ceiling)."""

    scales: Array
    half_waves: NDArray[np.intp]
    """For cosines: those of each across the box, along the three axes."""


class Problem:
    """The misfit plus the prior's penalty, as a function of a vector x of unknowns. It takes `calibrate`'s keywords.

    With `plain=True` it is ready at once. Otherwise it first chooses mesh, noise and prior, and finds a start.
    `on_failure` says what the objective is where a solve fails: an error, or a value that a line search or a sampler
    can reject, "inf" or "nan". The gradient is NaN there.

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
        frames: Images | None = None,
        mask: Image | None = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
        on_failure: Literal["raise", "inf", "nan"] = "raise",
        **keywords: Unpack[_options.ProblemOptions],
    ) -> None:
        if on_failure not in ("raise", "inf", "nan"):
            raise InputError(f'`on_failure` is "raise", "inf" or "nan", but not {on_failure!r}')
        self._on_failure = on_failure
        self._worker = Worker(threads, keywords.pop("parts", None))
        self._arguments = without_output(frames, "calibrate", {"mask": mask, **keywords})
        self._progress = progress
        with Listener(progress) as listener:
            self._core = _core.Problem(self._worker.core, listener, self._arguments.settings)
        self.dimension = len(self.start)
        self.basis_functions = self._core.basis_functions()
        self._rows = self._core.jacobian_rows()
        self._evaluations = 0
        self._products = 0
        self._other_solves = self._core.solves()
        self._history: list[dict[str, Any]] | None = None
        self._began = 0.0
        self._study_file: HeldFiles | None = None

    @property
    def start(self) -> Array:
        """Where an optimizer should start."""
        return np.frombuffer(self._core.start())

    @property
    def lower_bounds(self) -> Array | None:
        """The least value of each unknown. There are bounds only with `optimizer="lbfgs-b"`."""
        bounds = self._core.lower_bounds()
        return None if bounds is None else np.frombuffer(bounds)

    @functools.cached_property
    def layout(self) -> list[Block]:
        """What the entries of x mean, block by block. x = 0 is the starting guess."""
        blocks = json.loads(self._core.layout())
        for block in blocks:
            block["entries"] = slice(block["entries"]["start"], block["entries"]["end"])
            block["scales"] = np.array(block["scales"])
            block["half_waves"] = np.array(block["half_waves"], np.intp).reshape(-1, 3)
        return [Block(**block) for block in blocks]

    @functools.cached_property
    def tissue(self) -> Tissue:
        """The voxels in which `fields` gives values."""
        return tissue_from(self._core.tissue())

    @property
    def name(self) -> str | None:
        """The name to cite, if it is a benchmark."""
        return self._benchmark[0]

    @property
    def best(self) -> float | None:
        """The least value of the objective that is known, if it is a benchmark."""
        return self._benchmark[1]

    @functools.cached_property
    def _benchmark(self) -> tuple[str, float] | tuple[None, None]:
        with self._uncounted():
            return self._core.benchmark() or (None, None)

    @property
    def cost(self) -> Cost:
        """The work so far, without that of setting up and of concluding."""
        return Cost(self._evaluations, self._products, self._core.solves() - self._other_solves)

    def value(self, x: ArrayLike) -> float:
        """The objective alone, at about half the cost."""
        return self._objective(x, lambda at: (self._core.value(at), bytearray()))[0]

    def value_and_gradient(self, x: ArrayLike) -> tuple[float, Array]:
        """The objective, and its gradient by the discrete adjoint."""
        return self._objective(x, self._core.value_and_gradient)

    def misfit(self, x: ArrayLike) -> float:
        """The objective without the penalty."""
        at = self._vector("x", x)
        misfit = self._core.misfit(at)
        self._evaluated(at, misfit + self._core.penalty(at))
        return misfit

    def penalty(self, x: ArrayLike) -> float:
        """That of the Gaussian prior, and of any of your own. It takes no run."""
        return self._core.penalty(self._vector("x", x))

    def fields(self, x: ArrayLike) -> dict[str, Array]:
        """Each field of the model in the voxels of the `tissue`, as its map would show it.

        The velocity is the corrected u, with a column for each of the world's axes. A field on the surface is zero but
        in the outermost voxels.
        """
        with self._uncounted():
            named = self._core.fields(self._vector("x", x))
        return {name: np.frombuffer(values).reshape(self._shape_of(name)) for name, values in named}

    def position(self, fields: Mapping[str, ArrayLike]) -> Array:
        """The x whose `fields` are closest to these. Any that is not named stays at its guess."""
        named = [
            (name, flat(name, values, self._shape_of(name), allows_missing=True)) for name, values in fields.items()
        ]
        return np.frombuffer(self._core.position(named))

    def residual(self, x: ArrayLike) -> Array:
        """A vector, half of whose squared norm is the objective: the misfit's residuals, and then one for each unknown.

        A misfit or a prior of your own counts as one residual.
        """
        at = self._vector("x", x)
        residual = np.frombuffer(self._core.residual(at))
        self._evaluated(at, 0.5 * float(residual @ residual))
        return residual

    def residual_jacobian(self, x: ArrayLike) -> "_LinearOperator":
        """Its Jacobian at x, as `scipy.optimize.least_squares` takes it. This needs SciPy."""
        from scipy.sparse.linalg import LinearOperator

        at = self._vector("x", x)
        rows = len(np.frombuffer(self._core.residual(at)))
        return LinearOperator(
            (rows, self.dimension),
            matvec=lambda v: self._counted(self._core.residual_product(at, self._vector("v", np.ravel(v)))),
            rmatvec=lambda w: self._counted(self._core.residual_transpose_product(at, flat("w", np.ravel(w), (rows,)))),
            dtype=np.float64,
        )

    def hessian_product(self, x: ArrayLike, v: ArrayLike) -> Array:
        """The whole Hessian of the objective times v, by the second-order adjoint."""
        return self._counted(self._core.hessian_product(self._vector("x", x), self._vector("v", v)))

    def laplace(self, x: ArrayLike, rank: int = 200) -> Laplace:
        """The posterior as a Gaussian around the minimum x, from at most `rank` Gauss-Newton products."""
        if not isinstance(rank, int | np.integer) or rank < 1:
            raise InputError(f"`rank` must be a whole number of at least 1, but is {rank!r}")
        at = self._vector("x", x)
        laplace = Laplace(self._core.laplace(at, int(rank)), at)
        self._products += len(laplace.eigenvalues)
        return laplace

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
        """The Gaussian prior's metric times v. Its penalty at x is half of x times this product with x."""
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

    def conclude(self, x: ArrayLike, *, optimizer: str | None = None) -> Result:
        """Predicts the window from x, however it was found, and assesses the result unless the problem is plain.

        It warns if x is no minimum. `optimizer` is what the report calls whatever found x.
        """
        scratch = Scratch()
        with self._uncounted(), Listener(self._progress) as listener:
            try:
                self._core.conclude(listener, self._vector("x", x), optimizer and str(optimizer), scratch.path)
            except FailedRun as error:
                error.result = Result(scratch.path, _scratch=scratch)
                raise
        return Result(scratch.path, _scratch=scratch)

    @contextlib.contextmanager
    def _uncounted(self) -> Iterator[None]:
        before = self._core.solves()
        try:
            yield
        finally:
            self._other_solves += self._core.solves() - before

    def _begin(self) -> None:
        """From now on, notes each evaluation that lowers the objective."""
        self._history = []
        self._note_uncounted(self.start)
        self._began = time.perf_counter()

    def _history_up_to(self, x: Array) -> list[dict[str, Any]]:
        """With a last row for x, which has all the work that was done."""
        self._note_uncounted(x)
        return self._history or []

    def _note_uncounted(self, x: Array) -> None:
        with self._uncounted():
            value = self._core.value(x)
        self._note(x, value)

    def _note(self, x: Array, value: float) -> None:
        assert self._history is not None
        seconds = time.perf_counter() - self._began if self._history else 0.0
        row = {"iteration": len(self._history), "objective": value, "misfit": value - self._core.penalty(x)}
        self._history.append({**row, **dataclasses.asdict(self.cost), "seconds": seconds})

    def _objective(self, x: ArrayLike, evaluate: Callable[[Array], tuple[float, bytearray]]) -> tuple[float, Array]:
        raises = self._on_failure == "raise"
        at = flat("x", x, (self.dimension,), allows_missing=not raises)
        with contextlib.nullcontext() if raises else contextlib.suppress(ComputationError):
            if np.isfinite(at).all():
                value, gradient = evaluate(at)
                return self._evaluated(at, value), np.frombuffer(gradient)
        return self._evaluated(at, float(self._on_failure)), np.full(self.dimension, np.nan)

    def _evaluated(self, x: Array, value: float) -> float:
        self._evaluations += 1
        if self._history and value < self._history[-1]["objective"]:
            self._note(x, value)
        return value

    def _shape_of(self, name: str) -> tuple[int, ...]:
        return (len(self.tissue.voxels), 3) if name == "velocity" else (len(self.tissue.voxels),)

    def _vector(self, name: str, values: ArrayLike) -> Array:
        return flat(name, values, (self.dimension,))

    def _counted(self, product: bytearray) -> Array:
        self._products += 1
        return np.frombuffer(product)

    def __repr__(self) -> str:
        return f"<glymph.Problem of {self.dimension} unknowns, on {self.basis_functions} functions>"


def problem_of(study: str, *, threads: int | None, progress: bool | None, parts: Sequence[Part] | None) -> Problem:
    """From the text of a study."""
    files = HeldFiles()
    problem = Problem(study=files.add("posed.toml", study.encode()), threads=threads, progress=progress, parts=parts)
    problem._study_file = files
    return problem
