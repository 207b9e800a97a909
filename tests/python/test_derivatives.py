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
import scipy.special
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


@pytest.fixture(scope="module")
def on_voxels():
    scan = dict(frames=SERIES, mask=MASK, interval=5, affine=TURN @ AFFINE, window=(1, 4), **OPEN)
    return glymph.Simulation(**scan, velocity=(0.01, 0, 0), source=(1, 0, 0), source_times=(2, 11), dose=500)


def test_a_split_run_is_the_whole_one(on_voxels):
    whole = on_voxels.states()
    early = on_voxels.over(on_voxels.times[:2]).states()
    late = on_voxels.over(on_voxels.times[1:])
    assert_allclose(late.states(initial=early[-1]), whole[1:], atol=1e-8)
    assert_allclose(late.measured, on_voxels.measured[1:])

    def total(diffusivity, pieces):
        state = torch.tensor(on_voxels.defaults["initial"])
        for piece in pieces:
            state = glymph.torch.states(piece, initial=state, diffusivity=diffusivity)[-1]
        return state.square().sum()

    start = torch.tensor(on_voxels.defaults["diffusivity"], requires_grad=True)
    split = [on_voxels.over(on_voxels.times[n : n + 2]) for n in range(3)]
    [found], [expected] = (torch.autograd.grad(total(start, pieces), start) for pieces in (split, [on_voxels]))
    assert scans.distance(found.numpy(), expected.numpy()) < 1e-8


@pytest.mark.parametrize("which", ["simulation", "on_voxels"])
def test_each_map_and_each_run_has_its_transpose(request, which):
    simulation = request.getfixturevalue(which)
    for function, size in [
        ("sample", len(simulation.points)),
        ("means", len(simulation.points)),
        ("project", len(simulation.voxels)),
    ]:
        given = torch.tensor(normal((2, size)), requires_grad=True)
        product = getattr(glymph.torch, function)(simulation, given)
        assert_allclose(product.detach(), getattr(simulation, function)(given.detach()))
        weights = torch.tensor(normal(product.shape, 1))
        [back] = torch.autograd.grad(product, given, weights)
        assert_allclose((back * given).sum().item(), (weights * product).sum().item(), rtol=1e-7)

    inputs = {**simulation.defaults, "source": 0.1 * normal(len(simulation.points))}
    changes = {name: 1e-4 * (np.abs(values).max() or 1) * normal(values.shape, 2) for name, values in inputs.items()}
    run = simulation.run(**inputs)
    change = simulation.means(run.push_forward(**changes))
    ahead, behind = (simulation(**{name: inputs[name] + sign * changes[name] for name in inputs}) for sign in (1, -1))
    assert scans.distance(change, (ahead - behind) / 2) < 1e-5
    weights = normal(simulation.shape, 3)
    gradients = simulation.pull_back(weights, **inputs)
    assert_allclose(
        sum((gradients[name] * changes[name]).sum() for name in inputs), (weights * change).sum(), rtol=1e-6
    )


def test_both_frameworks_have_a_forward_mode(on_voxels):
    start = np.log(on_voxels.defaults["diffusivity"])
    change = normal(len(start))
    expected = (
        on_voxels(diffusivity=np.exp(start + 1e-4 * change)) - on_voxels(diffusivity=np.exp(start - 1e-4 * change))
    ) / 2e-4

    def by_torch(logarithm):
        return glymph.torch.simulate(on_voxels, diffusivity=logarithm.exp())

    def by_jax(logarithm):
        return glymph.jax.simulate(on_voxels, diffusivity=jax.numpy.exp(logarithm))

    at, along = torch.tensor(start), torch.tensor(change)
    found = [
        torch.autograd.functional.jvp(by_torch, at, along)[1].numpy(),
        torch.func.jvp(by_torch, (at,), (along,))[1].numpy(),
        torch.func.jacfwd(lambda t: by_torch(at + t * along))(torch.tensor(0.0, dtype=torch.float64)).numpy(),
        jax.jit(lambda x, v: jax.jvp(by_jax, (x,), (v,))[1])(start, change),
        jax.jacfwd(lambda t: by_jax(start + t * change))(0.0),
    ]
    assert max(scans.distance(np.asarray(own), expected) for own in found) < 1e-5


def test_an_even_state_stays_within_its_bounds_in_the_outermost_voxels():
    phantom = glymph.phantom(case="no-flow", voxel_size=0.5, set={"mesh.elements": 500})
    simulation = glymph.Simulation(
        phantom.series, phantom.mask, surface="closed", window=(1, 4), mesh_size=1.0, boundary_levels=0
    )
    frames = simulation(initial=np.full(len(simulation.points), 100.0))
    # The surface of a half-space keeps exp(β²) erfc(β) of it, with β = γ √(t/D). A rounded lobe keeps somewhat less.
    assert 85 * scipy.special.erfcx(0.005 * (15 / 0.005) ** 0.5) < frames.min() and frames.max() < 103


def test_jax_accepts_the_gradient_under_jit(simulation):
    inputs = along(simulation, jax.numpy.asarray)
    run = jax.jit(lambda t: glymph.jax.simulate(simulation, **inputs(t)))
    start = np.full(7, 0.3)
    jax.test_util.check_grads(run, (start,), order=1, modes=["fwd", "rev"], eps=1e-3)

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
