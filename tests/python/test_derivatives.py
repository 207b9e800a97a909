"""The package's objective and its differentiable simulation, against differences and each framework's own check."""

import jax
import jax.test_util
import nibabel
import numpy as np
import pytest
import scans
import scipy.ndimage
import scipy.optimize
import scipy.sparse.linalg
import torch
from numpy.testing import assert_allclose
from scans import AFFINE, MASK, SERIES

import glymph
import glymph.jax
import glymph.torch

pytestmark = pytest.mark.filterwarnings("ignore::glymph.GlymphWarning")

jax.config.update("jax_enable_x64", True)

SCAN = dict(frames=SERIES, mask=MASK, interval=5, mesh_size=2.5, boundary_levels=0)
TURN = nibabel.affines.from_matvec(nibabel.eulerangles.euler2mat(0.3, 0.2, 0.1))
OPEN = dict(surface="open", surroundings=20, fluid="none", uptake=0.001, through_flow=0.001)


@pytest.fixture
def problem():
    return glymph.Problem(**SCAN, affine=AFFINE, window=(1, 8), plain=True)


@pytest.fixture(scope="module")
def simulation():
    return glymph.Simulation(**SCAN, **OPEN, affine=TURN @ AFFINE, window=(1, 3), velocity=(0.01, 0, 0))


def normal(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_the_gradient_is_exact_and_the_products_are_transposes(problem):
    x, v = 0.1 * normal((2, problem.dimension))
    value, gradient = problem.value_and_gradient(x)
    assert value == problem.value(x)
    assert_allclose((problem.value(x + 1e-3 * v) - problem.value(x - 1e-3 * v)) / 2e-3, gradient @ v, rtol=1e-5)

    jacobian = scipy.sparse.linalg.aslinearoperator(problem.jacobian(x))
    w = normal(jacobian.shape[0])
    assert_allclose(w @ (jacobian @ v), v @ (jacobian.T @ w), rtol=1e-8)
    matrix = scipy.sparse.linalg.aslinearoperator(problem.gauss_newton(x))
    assert v @ (matrix @ v) > v @ problem.prior_product(v) > 0
    # Each of the five steps takes a solve, as does the velocity's correction; and a gradient takes them back again.
    before = problem.cost
    problem.value_and_gradient(v)
    assert (before.evaluations, before.products) == (4, 3)
    assert problem.cost == glymph.Cost(5, 3, before.solves + 12)


def test_scipy_finds_what_calibrate_does(problem):
    ours = glymph.calibrate(**SCAN, affine=AFFINE, window=(1, 8), plain=True, set={"fit.plateau": 1e-7})
    found = scipy.optimize.minimize(problem.value_and_gradient, problem.start, jac=True, method="L-BFGS-B")
    assert_allclose(found.fun, ours.summary["fit"]["history"][-1]["objective"], rtol=1e-4)
    assert problem.cost.evaluations == found.nfev
    assert scans.distance(problem.conclude(found.x).diffusivity.get_fdata(), ours.diffusivity.get_fdata()) < 0.01
    assert_allclose(problem.conclude(problem.start).diffusivity.get_fdata()[MASK], 0.005, rtol=1e-6)


def test_bad_vectors_are_errors(problem, simulation):
    x = problem.start
    for wrong in (x[1:], x[:, None], x * np.nan, x * 1j, "x", None, [[1], []]):
        for call in (problem.value_and_gradient, problem.conclude, lambda v: problem.gauss_newton_product(x, v)):
            with pytest.raises(glymph.InputError):
                call(wrong)
        with pytest.raises(glymph.InputError):
            simulation(diffusivity=wrong)
    with pytest.raises(glymph.ComputationError):
        problem.value_and_gradient(x + 1e300)
    with pytest.raises(glymph.InputError, match="`diffusivity`"):
        simulation(difusivity=simulation.defaults["diffusivity"])
    assert problem.value(np.repeat(x, 2)[::-2].astype(">f4")) == problem.value(x)


def test_a_simulation_lies_in_the_world_and_keeps_a_balanced_bath(simulation):
    centres = nibabel.affines.apply_affine(TURN @ AFFINE, simulation.voxels)
    # A voxel whose centre the smooth surface cuts off stands for a point beside it.
    is_deep = scipy.ndimage.binary_erosion(MASK)[tuple(simulation.voxels.T)]
    assert_allclose(simulation.sample(simulation.points[:, 0])[is_deep], centres[is_deep, 0], atol=1e-5)
    assert_allclose(simulation.defaults["velocity"].T - [0.01, 0, 0], 0, atol=1e-9)
    assert_allclose(simulation.image(simulation.measured).get_fdata(), SERIES[..., :3] * MASK[..., None])
    assert_allclose(simulation(**simulation.defaults), simulation(), atol=1e-8)
    at_rest = simulation.project(np.full(simulation.shape[1], 20))
    assert_allclose(simulation(initial=at_rest, uptake=0 * at_rest), 20, rtol=1e-6)


def along(simulation, convert):
    """Each input as a function of one number, which moves it in a random direction."""
    steps = {
        name: 0.1 * np.abs(values).max() * normal(values.shape, seed)
        for seed, (name, values) in enumerate(simulation.defaults.items())
    }
    steps["initial"] = normal(len(simulation.points))
    assert len(steps) == 7
    return lambda t: {
        name: convert(simulation.defaults[name]) + t[k] * convert(steps[name]) for k, name in enumerate(steps)
    }


def test_pytorch_accepts_the_gradient(simulation):
    inputs = along(simulation, torch.tensor)
    start = torch.full((7,), 0.3, dtype=torch.float64, requires_grad=True)

    def some_voxels(t):
        return glymph.torch.simulate(simulation, **inputs(t))[1:, ::400]

    assert torch.autograd.gradcheck(some_voxels, start, eps=1e-3, atol=1e-5, rtol=1e-4)
    single = torch.tensor(simulation.defaults["diffusivity"], dtype=torch.float32, requires_grad=True)
    frames = glymph.torch.simulate(simulation, diffusivity=single)
    frames.sum().backward()
    assert frames.dtype == single.grad.dtype == torch.float32


@pytest.mark.parametrize("product", [torch.autograd.functional.vhp, torch.autograd.functional.jvp])
def test_pytorch_refuses_a_second_derivative(simulation, product):
    def loss(logarithm):
        return glymph.torch.simulate(simulation, diffusivity=logarithm.exp()).square().sum()

    start = torch.tensor(simulation.defaults["diffusivity"]).log()
    with pytest.raises(RuntimeError, match="differentiable once"):
        product(loss, start, torch.ones_like(start))


def test_jax_accepts_the_gradient_under_jit(simulation):
    inputs = along(simulation, jax.numpy.asarray)
    run = jax.jit(lambda t: glymph.jax.simulate(simulation, **inputs(t)))
    start = np.full(7, 0.3)
    jax.test_util.check_grads(run, (start,), order=1, modes=["rev"], eps=1e-3)

    def total(diffusivity):
        return glymph.jax.simulate(simulation, diffusivity=diffusivity).sum()

    batch = np.outer([1, 2], simulation.defaults["diffusivity"])
    expected = [simulation.pull_back(np.ones(simulation.shape), diffusivity=row)["diffusivity"] for row in batch]
    assert_allclose(jax.jit(jax.vmap(jax.grad(total)))(batch), expected)


def test_on_voxels_a_simulation_and_a_problem_have_exact_gradients():
    scan = dict(frames=SERIES, mask=MASK, interval=5, affine=TURN @ AFFINE, window=(1, 3), **OPEN)
    simulation = glymph.Simulation(**scan, velocity=(0.01, 0, 0))
    values = normal(len(simulation.voxels))
    assert_allclose(simulation.sample(simulation.project(values)), values)
    weights = normal(simulation.shape)
    gradients = simulation.pull_back(weights, **simulation.defaults)
    for name, default in simulation.defaults.items():
        change = 1e-4 * np.abs(default).max() * normal(default.shape, 1)
        difference = (simulation(**{name: default + change}) - simulation(**{name: default - change})) / 2
        assert_allclose((gradients[name] * change).sum(), (weights * difference).sum(), rtol=1e-4, err_msg=name)

    problem = glymph.Problem(**scan, plain=True)
    x, v = 0.1 * normal((2, problem.dimension))
    slope = problem.value_and_gradient(x)[1] @ v
    assert_allclose((problem.value(x + 1e-3 * v) - problem.value(x - 1e-3 * v)) / 2e-3, slope, rtol=1e-5)
    w = normal(problem.jacobian(x).shape[0])
    assert_allclose(w @ problem.jacobian_product(x, v), v @ problem.jacobian_transpose_product(x, w), rtol=1e-8)
    assert problem.conclude(x).summary["settings"]["model"]["discretization"] == "voxels"
