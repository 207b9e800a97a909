"""Terms, priors, parametrisations and misfits of a user's, against what glymph's own give and against theory."""

import jax.numpy as jnp
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scans import AFFINE, MASK, SERIES

import glymph
import glymph.jax
import glymph.torch

pytestmark = pytest.mark.filterwarnings("ignore::glymph.GlymphWarning")

SCAN = dict(frames=SERIES, mask=MASK, affine=AFFINE, interval=5, window=(1, 5))
SPLINES = dict(mesh_size=2.5, boundary_levels=0)
VOXELS = dict(discretization="voxels")
FRAMEWORKS = [(glymph.torch, torch), (glymph.jax, jnp)]


def normal(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def assert_derivatives(problem):
    x, v, u = 0.1 * normal((3, problem.dimension))
    value, gradient = problem.value_and_gradient(x)
    ahead, behind = (problem.value_and_gradient(x + step * v) for step in (1e-4, -1e-4))
    assert_allclose((ahead[0] - behind[0]) / 2e-4, gradient @ v, rtol=1e-5)
    assert_allclose(problem.misfit(x) + problem.penalty(x), value, rtol=1e-12)
    change = (ahead[1] - behind[1]) / 2e-4
    assert np.linalg.norm(problem.hessian_product(x, v) - change) < 1e-5 * np.linalg.norm(change)
    residual = problem.residual(x)
    assert_allclose(residual @ residual / 2, value, rtol=1e-9)
    jacobian = problem.residual_jacobian(x)
    change = (problem.residual(x + 1e-4 * v) - problem.residual(x - 1e-4 * v)) / 2e-4
    assert np.linalg.norm(jacobian @ v - change) < 1e-5 * np.linalg.norm(change)
    assert np.linalg.norm(jacobian.T @ residual - gradient) < 1e-7 * np.linalg.norm(gradient)
    assert_allclose(u @ problem.gauss_newton_product(x, v), v @ problem.gauss_newton_product(x, u), rtol=1e-3)


@pytest.mark.parametrize("discretization", [SPLINES, VOXELS])
@pytest.mark.parametrize(("module", "library"), FRAMEWORKS)
def test_all_parts_together_have_exact_derivatives(discretization, module, library):
    def tilted(parameters, tissue):
        return 0.01 * library.exp(parameters[0] + library.sin(parameters[1] * library.asarray(tissue.points[:, 0]) / 5))

    def slow(fields, tissue):
        return 1e4 * (fields["velocity"][:, 1] ** 2).sum() + (library.log(fields["binding"]) ** 2).mean()

    def soft(predicted, compared):
        return library.sqrt(1 + ((predicted - compared.measured) / compared.noise) ** 2).sum()

    parts = [
        glymph.Term("binding", adds_to="uptake", guess=0.01, minutes=(7, 15)),
        glymph.Term("leak", adds_to="source", guess=0.1, uniform=True, pattern=lambda tissue: tissue.outermost),
        module.parametrisation("diffusivity", tilted, start=[0, 0.5]),
        module.prior(slow),
        module.misfit(soft),
    ]
    problem = glymph.Problem(**SCAN, **discretization, noise=5, epochs=3, plain=True, parts=parts)
    assert [block.basis for block in problem.layout if block.field in ("diffusivity", "leak")] == ["own", "uniform"]
    assert_derivatives(problem)


@pytest.mark.parametrize("adds_to", ["uptake", "source"])
def test_a_term_acts_as_its_closed_form_says(adds_to):
    term = glymph.Term("mine", adds_to=adds_to, guess=0.02, minutes=(2, 13))
    sealed = dict(**SCAN, **VOXELS, clearance="none", substeps=8, scheme="sdirk2")
    frames = glymph.simulate(**sealed, parts=[term]).summary["frames"]
    elapsed = np.clip([frame["time"] - 2 for frame in frames], 0, 11)
    masses = np.array([frame["mass"] for frame in frames])
    if adds_to == "uptake":
        assert_allclose(masses, masses[0] * np.exp(-0.02 * elapsed), rtol=1e-5)
    else:
        assert_allclose(masses - masses[0], 0.02 * elapsed * 0.125 * MASK.sum(), rtol=0.02, atol=1e-8)
        assert_allclose(np.cumsum([frame["infused"] for frame in frames]), masses - masses[0], atol=1e-9 * masses[0])
    assert max(abs(frame["delta_m"]) for frame in frames) < 1e-9 * masses[0]


def test_a_term_is_fitted_as_the_field_that_it_copies_and_reaches_every_result():
    study = dict(
        **SCAN,
        **SPLINES,
        velocity="none",
        prior_length=3,
        set={"prior.uptake.deviation": 0.5, "fit.rank": 60, "fit.plateau": 1e-9},
    )
    usual = glymph.calibrate(**study, uptake=0.002)
    binding = glymph.Term("binding", adds_to="uptake", guess=0.002, unit="<b>/min")
    result = glymph.calibrate(**study, parts=[binding])
    assert_allclose(result.binding.get_fdata(), usual.uptake.get_fdata(), rtol=1e-3)
    # The errors of uptake itself are linear and those of a term's logarithm are not, but both do the same to D.
    assert_allclose(result.diffusivity_deviation.get_fdata(), usual.diffusivity_deviation.get_fdata(), rtol=0.02)
    whole, usual_whole = (own.summary["regions"][0] for own in (result, usual))
    assert whole["diffusivity"] == pytest.approx(usual_whole["diffusivity"], rel=0.02)
    assert whole["own"]["binding"]["mean"] == pytest.approx(usual_whole["uptake"]["mean"], rel=0.02)
    assert result.tables["regions"][0]["binding_high"] > whole["own"]["binding"]["mean"]
    page = (result.folder / "report.html").read_text()
    assert "Uncertainty of binding" in page and "<b>/min" not in page

    again = glymph.simulate(study=result, fields=result, parts=[binding])
    assert_allclose(again.predicted.get_fdata(), result.predicted.get_fdata(), atol=1e-4)
    with pytest.raises(glymph.InputError, match="made with `binding`"):
        glymph.simulate(study=result, fields=result)


def test_a_gaussian_prior_and_misfit_give_the_posterior_of_a_linear_model():
    """A uniform source in a sealed brain adds its strength times the time to every voxel."""
    rising = 3 + 0.2 * 5 * np.arange(5) + 0.5 * normal((*MASK.shape, 5))
    rising[..., 0] = 3
    seen = {}

    def squares(predicted, compared):
        seen.update(times=compared.times, measured=compared.measured.numpy())
        return 0.5 * ((predicted - compared.measured) / 0.5).square().sum()

    def level(parameters, tissue):
        return (0.1 + parameters).expand(len(tissue.voxels))

    def pulled(fields, tissue):
        return 0.5 * ((fields["gain"].mean() - 0.19) / 0.001) ** 2

    parts = [
        glymph.Term("gain", adds_to="source", guess=0.1),
        glymph.torch.parametrisation("gain", level, start=[0], deviation=0.05),
        glymph.torch.misfit(squares),
        glymph.torch.prior(pulled),
    ]
    still = dict(surface="closed", clearance="none", velocity="none", fixed="diffusivity", keep_mask=True)
    result = glymph.calibrate(**{**SCAN, "frames": rising}, **VOXELS, **still, parts=parts)
    times, measured = seen["times"], seen["measured"]
    precisions = np.array([measured.shape[1] * (times**2).sum() / 0.25, 0.001**-2, 0.05**-2])
    centres = [times @ (measured - 3).mean(axis=1) / (times**2).sum(), 0.19, 0.1]
    found = result.summary["regions"][0]["own"]["gain"]
    deviation = precisions.sum() ** -0.5
    assert found["mean"] == pytest.approx(precisions @ centres / precisions.sum(), abs=0.1 * deviation)
    assert found["statistical"] * found["mean"] == pytest.approx(deviation, rel=0.2)
    assert result.summary["settings"]["fit"]["own_parts"] == [
        "prior pulled",
        "parametrisation of gain",
        "misfit squares",
    ]


def test_an_exception_of_a_part_is_raised_as_it_is():
    def broken(fields, tissue):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        glymph.calibrate(**SCAN, **SPLINES, parts=[glymph.torch.prior(broken)])


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (lambda: glymph.Term("../x", adds_to="uptake", guess=1), "cannot name a field"),
        (lambda: glymph.Term("measured", adds_to="uptake", guess=1), "a name of glymph's"),
        (lambda: glymph.Term("peak", adds_to="uptake", guess=1), "a name of glymph's"),
        (lambda: glymph.Term("x", adds_to="uptake", guess=1, minutes=(300, 900)), "does not run during"),
        (lambda: glymph.Term("x", adds_to="uptake", guess=0), "must be a positive number"),
        (lambda: glymph.Term("x", adds_to="velocity", guess=1), "a term adds to"),
        (
            lambda: glymph.Term("x", adds_to="source", guess=1, pattern=lambda tissue: [1, 2]),
            "for each of the tissue's",
        ),
        (lambda: glymph.torch.prior(lambda fields, tissue: fields["diffusivity"]), "one number"),
        (lambda: glymph.torch.misfit(lambda predicted, compared: predicted), "one number"),
        (lambda: glymph.torch.parametrisation("difusivity", torch.exp), "nearest is `diffusivity`"),
        (lambda: glymph.torch.parametrisation("uptake", torch.exp), "fixed or absent"),
        (lambda: glymph.torch.parametrisation("diffusivity", lambda values, tissue: values), "above zero"),
        (lambda: print, "is a list of"),
    ],
)
def test_a_wrong_part_is_refused_with_the_cause(part, message):
    with pytest.raises(glymph.GlymphError, match=message):
        glymph.calibrate(**SCAN, **SPLINES, plain=True, parts=[part()])


@pytest.mark.parametrize(
    "part", [glymph.torch.misfit(torch.sum), glymph.torch.parametrisation("diffusivity", torch.exp)]
)
def test_a_second_part_does_not_replace_the_first(part):
    with pytest.raises(glymph.GlymphError, match="more than one"):
        glymph.Problem(**SCAN, **SPLINES, parts=[part, part])
