"""What a problem shows of itself, the benchmarks, and functions of a user's in a comparison."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse.linalg
from numpy.testing import assert_allclose
from scans import AFFINE, MASK, SERIES, SIDES

import glymph

pytestmark = pytest.mark.filterwarnings("ignore::glymph.GlymphWarning")

ROOT = Path(__file__).parents[2]
SCAN = dict(frames=SERIES, mask=MASK, affine=AFFINE, interval=5, window=(1, 6))
SPLINES = dict(mesh_size=2.5, boundary_levels=0)
OPEN = dict(surface="open", surroundings=20, fluid="none", uptake=0.001, noise=3)
PROBLEMS = {
    "projected frames on splines": SPLINES,
    "the last frame on voxels": dict(discretization="voxels", misfit="last"),
    "gains and offsets on voxels": OPEN,
    "gains and offsets on splines": {**OPEN, **SPLINES},
    "a source and epochs": dict(**OPEN, source=(1, 0, 0), source_times=(2, 11), epochs=(3,)),
}


def normal(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def minimum_of(problem):
    return scipy.optimize.minimize(problem.value_and_gradient, problem.start, jac=True, method="L-BFGS-B").x


@pytest.mark.parametrize("name", PROBLEMS)
def test_residuals_and_the_hessian_agree_with_differences(name):
    problem = glymph.Problem(**SCAN, **PROBLEMS[name], plain=True)
    x, v = 0.3 * normal((2, problem.dimension))
    value, gradient = problem.value_and_gradient(x)
    residual = problem.residual(x)
    assert_allclose([residual @ residual / 2, problem.misfit(x) + problem.penalty(x)], value, rtol=1e-9)
    assert_allclose(problem.penalty(x), x @ problem.prior_product(x) / 2)

    # On splines a short step would show the residual of the solves.
    step = 1e-3 if "splines" in name else 1e-4
    jacobian = problem.residual_jacobian(x)
    errors = [
        distance(jacobian @ v, (problem.residual(x + step * v) - problem.residual(x - step * v)) / (2 * step)),
        distance(jacobian.T @ residual, gradient),
        distance(
            problem.hessian_product(x, v),
            (problem.value_and_gradient(x + step * v)[1] - problem.value_and_gradient(x - step * v)[1]) / (2 * step),
        ),
    ]
    print(f"{name}: {errors}")
    assert max(errors) < 1e-5


def test_least_squares_finds_the_minimum():
    problem = glymph.Problem(**SCAN, **SPLINES, velocity="none", plain=True)
    found = scipy.optimize.least_squares(problem.residual, problem.start, problem.residual_jacobian, max_nfev=20)
    assert found.cost == pytest.approx(problem.value(minimum_of(problem)), rel=1e-4)


@pytest.mark.parametrize("discretization", [SPLINES, OPEN])
def test_the_layout_says_what_x_means_and_fields_lead_back_to_it(discretization):
    problem = glymph.Problem(**SCAN, **discretization, diffusivity=0.004, plain=True)
    layout = problem.layout
    assert [block.entries.start for block in layout] + [problem.dimension] == [0] + [
        block.entries.stop for block in layout
    ]
    assert [(block.field, block.axis) for block in layout[:2]] == [("diffusivity", None), ("velocity", 0)]
    x = np.zeros(problem.dimension)
    x[0] = np.log(2) / layout[0].scales[0]
    assert not layout[0].half_waves[0].any()
    assert_allclose(problem.fields(x)["diffusivity"], 0.008)

    x = normal(problem.dimension)
    fields = problem.fields(x)
    result = problem.conclude(x)
    for name, values in fields.items():
        stored = np.squeeze(result.image(name).get_fdata())[tuple(problem.tissue.voxels.T)]
        assert distance(values, stored) < 1e-5, name
    scalars = {name: fields[name] for name in ("diffusivity", "clearance")}
    back = problem.fields(problem.position(scalars))
    assert max(distance(back[name], values) for name, values in scalars.items()) < 0.01


@pytest.mark.parametrize("keywords", [SPLINES, {**OPEN, "labels": SIDES, "by_region": True}])
def test_the_corrected_velocity_leads_back_to_itself(keywords):
    problem = glymph.Problem(**SCAN, **keywords, plain=True)
    x = normal(problem.dimension)
    fields = problem.fields(x)
    back = problem.position(fields)
    assert distance(problem.fields(back)["velocity"], fields["velocity"]) < 0.01
    assert problem.penalty(back) < 1.01 * problem.penalty(x)


def test_the_laplace_approximation_inverts_the_gauss_newton_matrix():
    labels = MASK * (1 + (np.arange(MASK.shape[0]) > 9))[:, None, None]
    problem = glymph.Problem(**SCAN, **SPLINES, labels=labels, by_region=True, velocity="none", plain=True)
    x = minimum_of(problem)
    units = np.eye(problem.dimension)
    matrix = np.array([problem.gauss_newton_product(x, unit) for unit in units])
    metric = np.array([problem.prior_product(unit) for unit in units])
    laplace = problem.laplace(x)
    assert_allclose(laplace.eigenvalues[:4], scipy.linalg.eigh(matrix - metric, metric)[0][::-1][:4], rtol=1e-3)
    vector = laplace.eigenvectors[:, 0]
    assert distance((matrix - metric) @ vector, laplace.eigenvalues[0] * metric @ vector) < 1e-4
    variances = np.diag(np.linalg.inv(matrix))
    assert_allclose([laplace.variance(unit) for unit in units], variances, rtol=0.02)
    assert_allclose(((laplace.draws(2000, seed=1) - x) ** 2).mean(axis=0), variances, rtol=0.12)


def test_an_x_that_is_no_minimum_is_named_and_its_interval_holds_the_minimum():
    problem = glymph.Problem(**SCAN, **SPLINES, diffusivity=0.002, set={"fit.rank": 60})
    at_minimum = problem.conclude(minimum_of(problem), optimizer="SciPy <b>")
    with pytest.warns(glymph.GlymphWarning, match="no minimum"), pytest.raises(glymph.FailedRun) as failure:
        problem.conclude(np.zeros(problem.dimension))
    at_guess = failure.value.result.summary
    assert at_minimum.summary["above_minimum"] is None and at_guess["above_minimum"] > 0
    best, guessed = (summary["regions"][0]["diffusivity"] for summary in (at_minimum.summary, at_guess))
    assert guessed["mean"] == pytest.approx(0.002) and guessed["low"] < best["mean"] < guessed["high"]
    assert at_guess["flow"]["verdict"] == "cannot-tell"
    assert "by SciPy &#60;b&#62;" in (at_minimum.folder / "report.html").read_text()


@pytest.mark.parametrize("name", [name for name in glymph.benchmarks() if "/small/" in name])
def test_a_benchmark_still_starts_where_it_did(name):
    problem = glymph.benchmark(name)
    assert problem.name == name and problem.best < problem.value(problem.start)


def test_a_function_runs_in_a_comparison_against_the_best_value():
    seen = {}

    def mine(problem):
        x = minimum_of(problem)
        seen.update(best=problem.best, value=problem.value(x), solves=problem.cost.solves)
        return x

    def idle(problem):
        return problem.start

    result = glymph.compare(case="hot-spot", sizes="small", optimizers=["lbfgs", mine, idle], set={"phantom.steps": 8})
    assert seen["best"] == glymph.benchmark("hot-spot", size="small").best == pytest.approx(seen["value"], abs=0.01)
    runs = {run["name"]: run for run in result.summary["runs"]}
    assert {run["benchmark"] for run in runs.values()} == {"hot-spot/small/v1"}
    assert runs["idle"]["solves_to_target"] is None
    assert runs["mine"]["summary"]["fit"]["history"][-1]["solves"] == seen["solves"]
    for name in ("lbfgs", "mine"):
        history = runs[name]["summary"]["fit"]["history"]
        assert runs[name]["solves_to_target"] == next(
            row["solves"] for row in history if row["objective"] <= seen["best"] + 1
        )


def test_a_wrong_benchmark_or_search_is_refused():
    with pytest.raises(glymph.InputError, match="the cases are .*hot-spot"):
        glymph.benchmark("hotspot")
    assert glymph.Problem(**SCAN, **SPLINES, plain=True).best is None
    with pytest.raises(glymph.InputError, match="must have the shape"):
        glymph.compare(**SCAN, **SPLINES, optimizers=[lambda problem: [1.0]])


def test_an_optimizer_that_does_not_suit_a_later_problem_is_refused_before_any_run():
    searched = []
    with pytest.raises(glymph.InputError, match="bath-regions.*use no lbfgs-b"):
        glymph.compare(cases=["hot-spot", "bath-regions"], sizes="small", optimizers=[searched.append, "lbfgs-b"])
    assert searched == []


def test_the_keywords_have_the_types_of_their_flags(tmp_path):
    written = subprocess.run(
        [sys.executable, ROOT / ".ci/options.py"], check=True, capture_output=True, text=True
    ).stdout
    formatted = subprocess.run(
        ["ruff", "format", "-"], input=written, cwd=ROOT, check=True, capture_output=True, text=True
    )
    assert formatted.stdout == (ROOT / "python/glymph/_options.py").read_text()

    lines = ["window=(1, 4), epochs=[3], plain=True", "max_iterations='many'", "windwo=(1, 4)"]
    (tmp_path / "script.py").write_text(
        "import glymph\n" + "".join(f"glymph.calibrate('s.nii', {line})\n" for line in lines)
    )
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", "script.py"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert {line.split(":")[1] for line in checked.stdout.splitlines() if ": error:" in line} == {"3", "4"}
