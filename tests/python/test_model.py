"""What the model allows for with default settings, on small brains that finite volumes solve."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scans import answer, distance, load, said
from scipy import ndimage
from test_scanner import AFFINE, CELL, CLEARANCE, DIFFUSIVITY, calibrated, fv, holds, line, scanned, scanner

import glymph

pytestmark = [pytest.mark.usefixtures("scan"), pytest.mark.filterwarnings("ignore::glymph.GlymphWarning")]

X, Y, Z = fv.points((48, 56, 40), CELL)
LEVEL = 1 - (X / 2.3) ** 2 - (Y / 2.8) ** 2 - (Z / 1.8) ** 2


def assert_its_fields_predict_the_same():
    answer("simulate out/study.toml --fields out --out forward")
    assert distance(load("forward/predicted.nii.gz"), load("out/predicted.nii.gz")) < 1e-6


def test_the_edge_of_the_image_is_no_surface():
    series, mask = scanned()
    slab = np.s_[:, :, 9:17]
    brain = calibrated(series[slab], mask[slab])["regions"][0]
    assert brain["diffusivity"]["mean"] == pytest.approx(DIFFUSIVITY, rel=0.1) and brain["uptake"]["low"] == 0
    cut_face = ndimage.binary_erosion(mask)[slab][..., 0]
    assert not load("out/clearance.nii.gz")[..., 0][cut_face].any()
    assert_its_fields_predict_the_same()


@pytest.mark.parametrize("are_dimmed", [True, False])
def test_a_closed_surface_is_fitted_whether_its_voxels_are_dimmed_or_not(are_dimmed):
    rng = np.random.default_rng(1)
    clouds = rng.uniform(-1.4, 1.4, (8, 3))
    start = 0.2 + sum(np.exp(-((X - a) ** 2 + (Y - b) ** 2 + (Z - c) ** 2)) for a, b, c in clouds)
    tissue = fv.Tissue(CELL, LEVEL, DIFFUSIVITY + 0 * LEVEL, CLEARANCE / 3 + 0 * LEVEL)
    made = fv.scan(tissue, fv.solve(tissue, lambda _: 0 * LEVEL, 5.0 * np.arange(10), start), 0.0, 0)
    shares = 1 if are_dimmed else np.maximum(fv.halve(1.0 * (LEVEL > 0)), 1e-9)[..., None]
    series = made["series"] / shares + rng.normal(0, 0.01, made["series"].shape)
    summary = calibrated(series, made["mask"], "--fit-steps 9 --set fit.rank=0")
    assert "the mask is" not in said(summary)
    found = load("out/diffusivity.nii.gz")[made["mask"]]
    assert distance(found, DIFFUSIVITY + 0 * found) < 0.15
    assert summary["regions"][0]["clearance"]["mean"] == pytest.approx(CLEARANCE / 3, rel=0.15)
    assert_its_fields_predict_the_same()


def test_a_peak_of_the_fluid_between_two_scans_is_fitted():
    """Three times a small mouse's size, scanned five times in three days. The fluid peaks at 14 hours."""
    minutes = 60.0 * np.array([0, 4, 24, 48, 72])
    tissue = fv.Tissue(3 * CELL, LEVEL, DIFFUSIVITY + 0 * LEVEL, CLEARANCE / 3 + 0 * LEVEL, 0.002)
    frames = fv.solve(tissue, lambda time: time / 840 * np.exp(1 - time / 840) + 0 * LEVEL, minutes)
    made = fv.scan(tissue, frames, 0.0, 0)
    series = scanner.scanned(made["series"], made["mask"], 1, noise=0.03)
    flags = f"--voxel-size 0.9 --times {','.join(map(str, minutes))} --velocity none"
    brain = calibrated(series, made["mask"], flags)["regions"][0]
    assert holds(brain["diffusivity"], DIFFUSIVITY) and holds(brain["uptake"], 0.002) and brain["uptake"]["low"] > 0
    assert_its_fields_predict_the_same()


def test_a_steady_flow_is_no_change_of_diffusivity():
    ratio = calibrated(*scanned(swirl=0.06), "--epochs 10")["regions"][0]["own"]["diffusivity_ratio_2"]
    assert holds(ratio, 1)


def test_background_that_is_cropped_changes_no_test():
    series, mask = scanned(swirl=0.06)
    whole, cropped = (calibrated(series[n:, n:, n:], mask[n:, n:, n:])["flow"] for n in (0, 1))
    assert whole["verdict"] == cropped["verdict"] == "flow"
    assert cropped["statistic"] == pytest.approx(whole["statistic"], rel=0.05)


def test_diffusion_stays_below_waters_and_a_fit_that_presses_on_that_fails():
    series, mask = scanned()
    line(series, mask)
    with pytest.raises(glymph.FailedRun, match="water's own") as failure:
        glymph.calibrate("s.nii", mask="m.nii", interval=0.25, set={"fit.rank": 0, "fit.flow_test": False})
    assert failure.value.result.diffusivity.get_fdata().max() <= np.float32(0.06)


def test_derivatives_are_exact_with_ceilings_a_fitted_fluid_a_cut_and_epochs():
    series, mask = scanned()
    scan = dict(frames=series[:, :, 9:17], mask=mask[:, :, 9:17], affine=AFFINE, interval=5)
    problem = glymph.Problem(**scan, epochs=[10], max_iterations=2, set={"model.saturates": True})
    ceilings = {block.field: block.ceiling for block in problem.layout}
    assert (ceilings["diffusivity"], ceilings["partition"], ceilings["clearance"]) == (0.06, 1, None)
    assert any(field.startswith("fluid_from_") for field in ceilings)
    x, v = 0.1 * np.random.default_rng(0).normal(size=(2, problem.dimension))
    ahead, behind = (problem.residual(x + step * v) for step in (1e-4, -1e-4))
    assert_allclose(problem.residual_jacobian(x) @ v, (ahead - behind) / 2e-4, atol=1e-5)
    slope = (ahead @ ahead - behind @ behind) / 4e-4
    assert_allclose(problem.value_and_gradient(x)[1] @ v, slope, rtol=1e-5)
