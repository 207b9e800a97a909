"""The solver without a scan, through NumPy, JAX and PyTorch, against theory and Taylor's theorem."""

import gc
import logging
import tempfile
import weakref
from pathlib import Path

import jax
import jax.numpy as jnp
import jax.test_util
import nibabel
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scans import AFFINE, MASK, SERIES

import glymph
import glymph.jax
import glymph.torch

pytestmark = pytest.mark.filterwarnings("ignore::glymph.GlymphWarning")

jax.config.update("jax_enable_x64", True)

TIMES = [0, 1.3, 4]
NAMES = "diffusivity tensor velocity clearance partition uptake through_flow initial surroundings source".split()


def ball(dimensions, voxels, **controls):
    """Of unit radius, around (1.2, …)."""
    spacing = 2.4 / voxels
    level = 1 - np.linalg.norm(np.indices([voxels + 1] * dimensions) * spacing - 1.2 + 0.01, axis=0)
    return glymph.Simulation.on(level, spacing, controls.pop("times", TIMES), **{"max_step": 0.5, **controls})


def rough(run, seed, name=None):
    """Every input, with no two entries alike."""
    rng = np.random.default_rng(seed)
    (cells, dimensions), pieces = run.points.shape, len(run.surface.areas)
    inputs = {
        "diffusivity": rng.uniform(0.02, 0.05, cells),
        "velocity": rng.uniform(0.0, 0.1, (cells, dimensions)),
        "clearance": rng.uniform(0.05, 0.2, pieces),
        "partition": rng.uniform(0.3, 1, pieces),
        "uptake": rng.uniform(0.05, 0.2, cells),
        "initial": rng.uniform(0, 1, cells),
        "surroundings": rng.uniform(0, 3, (len(run.times), pieces)),
        "source": rng.uniform(0, 0.1, (len(run.times), cells)),
    }
    if name == "tensor":
        inputs["diffusivity"] = 0.03 * np.eye(dimensions) + rng.uniform(0, 0.01, (cells, dimensions, dimensions))
    if name == "through_flow":
        inputs[name] = rng.uniform(-0.05, 0.05, pieces)
    return inputs


def by_jax(run, inputs, changes):
    def loss(moved):
        return (glymph.jax.states(run, **{**inputs, **moved}) ** 3).sum()

    gradient, product = jax.jvp(jax.grad(loss), ({name: inputs[name] for name in changes},), (changes,))
    return gradient, product


def by_torch(run, inputs, changes):
    leaves = {name: torch.tensor(inputs[name], requires_grad=True) for name in changes}
    loss = (glymph.torch.states(run, **{**inputs, **leaves}) ** 3).sum()
    gradients = torch.autograd.grad(loss, list(leaves.values()), create_graph=True)
    slope = sum(
        (gradient * torch.tensor(change)).sum() for gradient, change in zip(gradients, changes.values(), strict=True)
    )
    products = torch.autograd.grad(slope, list(leaves.values()))
    return [
        {name: own.detach().numpy() for name, own in zip(changes, found, strict=True)}
        for found in (gradients, products)
    ]


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("name", [*NAMES, "all"])
def test_taylors_remainders_are_of_order_two_and_three(dimensions, name):
    run = ball(dimensions, 14 if dimensions == 2 else 7)
    inputs, other = rough(run, 1, name), rough(run, 2, name)
    changes = {key: other[key] for key in (inputs if name == "all" else ["diffusivity" if name == "tensor" else name])}

    def loss(step):
        return (run.states(**{**inputs, **{key: inputs[key] + step * changes[key] for key in changes}}) ** 3).sum()

    steps = np.array([2e-3, 1e-3])
    rises = np.array([loss(step) - loss(0) for step in steps])
    for framework in (by_jax, by_torch):
        slope, curvature = (
            sum((found[key] * changes[key]).sum() for key in changes) for found in framework(run, inputs, changes)
        )
        for order, remainders in [(2, rises - slope * steps), (3, rises - slope * steps - curvature * steps**2 / 2)]:
            assert np.log2(remainders[0] / remainders[1]) > order - 0.1, (framework.__name__, order)


def test_each_frameworks_own_checks_pass_to_second_order():
    run = ball(2, 10)
    inputs = rough(run, 1)

    def scaled(framework, convert, t):
        return framework.states(run, **{name: t[k] * convert(inputs[name]) for k, name in enumerate(inputs)})[1:, ::20]

    start = np.linspace(0.8, 1.2, len(inputs))
    jax.test_util.check_grads(jax.jit(lambda t: scaled(glymph.jax, jnp.asarray, t)), (start,), order=2)

    def function(t):
        return scaled(glymph.torch, torch.tensor, t)

    at = torch.tensor(start, requires_grad=True)
    assert torch.autograd.gradcheck(function, at, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(function, at, check_fwd_over_rev=True)

    expected = jax.hessian(lambda t: (scaled(glymph.jax, jnp.asarray, t) ** 2).sum())(start)
    assert_allclose(expected, expected.T, atol=1e-9)
    assert_allclose(torch.func.hessian(lambda t: function(t).square().sum())(at).detach(), expected, atol=1e-9)
    assert_allclose(torch.autograd.functional.hvp(lambda t: function(t).square().sum(), at, at)[1], expected @ start)


def test_a_third_derivative_is_refused():
    run = ball(2, 10)
    one = torch.ones((), dtype=torch.float64)
    for third in [
        lambda: jax.grad(jax.grad(jax.grad(lambda r: glymph.jax.states(run, uptake=r, initial=1).sum())))(1.0),
        lambda: torch.func.grad(torch.func.hessian(lambda r: glymph.torch.states(run, uptake=r, initial=1).sum()))(one),
    ]:
        with pytest.raises(RuntimeError, match="differentiable twice"):
            third()


def test_a_uniform_flow_carries_a_blob_and_can_be_read_back():
    run = glymph.Simulation.on(np.ones((60, 50), bool), spacing=0.1, times=[0, 20])
    blob = np.exp(-((run.points - [2.5, 2.6]) ** 2).sum(axis=1) / 0.2)
    inputs = dict(diffusivity=0.004, velocity=[0.025, -0.01])
    masses = run.states(**inputs, initial=blob) * run.volumes
    assert_allclose(np.diff(masses @ run.points / masses.sum(axis=1)[:, None], axis=0), [[0.5, -0.2]], atol=1e-4)
    assert_allclose(run.velocity(**inputs) - [0.025, -0.01], 0, atol=1e-12)
    assert abs(run.velocity(**inputs, through_flow=0)).max() < 1e-9
    assert_allclose([run.volumes.sum(), run.surface.areas.sum()], [30, 22])


def test_the_geometry_of_a_ball_is_readable():
    run = ball(3, 24)
    surface = run.surface
    assert_allclose([run.volumes.sum(), surface.areas.sum()], [4 / 3 * np.pi, 4 * np.pi], rtol=0.01)
    assert np.average(abs(surface.points - 1.19 - surface.normals).max(axis=1), weights=surface.areas) < 0.02


def test_other_times_do_not_change_the_solution():
    run = ball(2, 20, times=[0, 1, 2, 4], max_step=0.3)
    inputs = dict(diffusivity=0.05, clearance=0.1, initial=run.points[:, 0], surroundings=2)
    assert_allclose(run.over([0, 0.4, 2, 3.3, 4]).states(**inputs)[[2, 4]], run.states(**inputs)[2:], rtol=1e-10)


def test_tangents_in_a_batch_are_those_one_by_one():
    simulation = ball(3, 8)
    run = simulation.run(**rough(simulation, 1))
    changes = [rough(simulation, seed) for seed in range(2, 8)]
    assert_allclose(run.push_forward_many(changes), [run.push_forward(**change) for change in changes], atol=1e-9)


@pytest.mark.parametrize(
    "wrong", [dict(diffusivity=-0.01), dict(clearance=-1), dict(initial=np.nan), dict(diffusivity=[[1, 2], [2, 1]])]
)
def test_an_impossible_input_is_refused_or_gives_nan(wrong, caplog):
    strict, lenient = ball(2, 10), ball(2, 10, on_failure="nan")
    for states in (glymph.Simulation.states, glymph.jax.states, glymph.torch.states):
        with pytest.raises(glymph.InputError):
            states(strict, **wrong)
        assert np.isnan(np.asarray(states(lenient, **wrong))).all()
        with pytest.raises(glymph.InputError, match="shape"):
            states(lenient, uptake=[1, 2, 3])
    for run, is_logged in [(lenient, False), (strict, True)]:
        with caplog.at_level(logging.ERROR, "glymph"):
            found = jax.jit(jax.value_and_grad(lambda r, run=run: glymph.jax.states(run, uptake=r, **wrong).sum()))(0.1)
            assert np.isnan(found).all() and bool(caplog.records) == is_logged
    with pytest.raises(glymph.InputError, match="shape"):
        jax.jit(lambda r: glymph.jax.states(strict, uptake=r))(np.ones(3))


def test_a_problem_can_give_an_infinite_objective():
    problem = glymph.Problem(SERIES, MASK, affine=AFFINE, interval=5, surface="open", plain=True, on_failure="inf")
    for x in (problem.start + 1e300, problem.start * np.nan):
        value, gradient = problem.value_and_gradient(x)
        assert value == problem.value(x) == np.inf and np.isnan(gradient).all()
    assert np.isfinite(problem.value(problem.start))


def test_jax_works_in_its_default_single_precision():
    run = ball(2, 10)
    with jax.enable_x64(False):

        def mass(uptake):
            return glymph.jax.states(run, uptake=uptake, initial=1)[-1].mean()

        found = [jax.jit(mass)(0.1), jax.grad(mass)(0.1), jax.jit(jax.hessian(mass))(0.1)]
    assert all(value.dtype == np.float32 for value in found)
    assert_allclose(found, np.exp(-0.4) * np.array([1, -4, 16]), rtol=2e-3)


def test_eager_calls_compile_nothing_and_keep_few_runs(caplog):
    run = ball(2, 10)

    def step(uptake):
        return jax.jvp(lambda r: glymph.jax.states(run, uptake=r, initial=1.0), (uptake,), (1.0,))

    step(0.1)
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        for uptake in np.linspace(0.2, 1, 100).tolist():
            step(uptake)
    assert not caplog.records
    gc.collect()
    assert sum(type(thing) is glymph.Run for thing in gc.get_objects()) < 40


def test_a_problem_that_its_part_refers_to_is_freed():
    def posed():
        part = glymph.torch.prior(lambda fields, _: fields["diffusivity"].square().sum() + 0 * len(holder))
        holder = []
        holder.append(glymph.Problem(SERIES, MASK, affine=AFFINE, interval=5, surface="open", plain=True, parts=[part]))
        return holder[0]

    problem = posed()
    gc.collect()
    assert np.isfinite(problem.value(problem.start))
    watched = weakref.ref(problem)
    del problem
    gc.collect()
    assert watched() is None


def test_arrays_in_memory_touch_no_disk_and_must_agree_in_shape():
    def files():
        return set(Path(tempfile.gettempdir()).glob("glymph-*/**/*.nii"))

    before = files()
    scan = dict(frames=SERIES, affine=AFFINE, interval=5, surface="open", plain=True)
    problem = glymph.Problem(**scan, mask=MASK, labels=MASK.astype(int))
    assert files() <= before and problem.dimension > 0
    with pytest.raises(glymph.InputError, match="one `affine` cannot place both"):
        glymph.Problem(**scan, mask=MASK[3:])


def test_the_boundary_data_of_a_scan_are_read_back_and_are_an_input():
    simulation = glymph.Simulation(nibabel.Nifti1Image(SERIES, AFFINE), MASK, interval=5, surface="open", window=(1, 4))
    # Those of a study are a line up to its second frame, and parabolas from there on.
    assert_allclose(simulation.states(surroundings=simulation.surroundings)[1], simulation.states()[1], atol=1e-9)
    assert abs(simulation.states(surroundings=0) - simulation.states()).max() > 1
    early = simulation.over(simulation.times[[0, 3]])
    assert_allclose(early.states(), simulation.states()[[0, 3]], atol=1e-9)
