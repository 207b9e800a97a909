"""What a scanner and a hand-drawn mask do to an experiment, on a small brain that finite volumes solve."""

import dataclasses
import functools
import json
import sys
from pathlib import Path

import nibabel
import numpy as np
import pytest
import scans
from scans import answer, failure, load, refusal, run, said, save
from scipy import ndimage

sys.path.insert(0, str(Path(__file__).parents[1] / "reference"))
import finite_volume as fv  # noqa: E402
import scanner  # noqa: E402

CELL, FRAMES = 0.15, 20
DIFFUSIVITY, CLEARANCE = 0.008, 0.015
AFFINE = np.diag([0.3, 0.3, 0.3, 1])
WRONG_MASKS = {
    "too large": ndimage.binary_dilation,
    "too small": ndimage.binary_erosion,
    "shifted": lambda mask: np.roll(mask, 1, axis=0),
}

pytestmark = pytest.mark.usefixtures("scan")


@functools.cache
def experiment(swirl=0.0, later_factor=1.0):
    """The clean series and its mask. `later_factor` multiplies D from half-way on."""
    shape = (56, 64, 52)
    x, y, z = fv.points(shape, CELL)

    def level(x, y, z):
        return 1 - (x / 2.9) ** 2 - (y / 3.5) ** 2 - (z / 2.6) ** 2

    def potential(x, y, z):
        taper = swirl * np.clip(level(x, y, z) - 0.06, 0, None) ** 1.5
        return [taper * np.sin(y), taper * np.cos(z + 1), taper * np.sin(x + y)]

    def bath(time):
        age = np.maximum(time - 12 - 1.5 * y, 0) / 22
        return (1.2 - 0.1 * z + 0 * x) * age**2 * np.exp(2 - 2 * age)

    flat = 0 * level(x, y, z)
    faces = fv.curl(potential, shape, CELL)
    tissue = fv.Tissue(CELL, level(x, y, z), DIFFUSIVITY + flat, CLEARANCE + flat, faces=faces)
    times = 5.0 * np.arange(FRAMES)
    frames = fv.solve(tissue, bath, times[: FRAMES // 2])
    later = dataclasses.replace(tissue, diffusivity=later_factor * tissue.diffusivity)
    frames += fv.solve(later, bath, times[FRAMES // 2 - 1 :], initial=frames[-1])[1:]
    made = fv.scan(tissue, frames, noise=0, seed=0)
    return made["series"], made["mask"]


def scanned(**changes):
    clean, mask = experiment(**changes)
    return scanner.scanned(clean, mask, seed=1), mask


def line(series, mask, flags=""):
    save("s.nii", series.astype("f4"), AFFINE)
    save("m.nii", mask, AFFINE)
    return f"calibrate --frames s.nii --mask m.nii --out out --overwrite {flags}"


def calibrated(series, mask, flags=""):
    return answer(line(series, mask, flags))


def holds(estimate, truth):
    return estimate["low"] <= truth <= estimate["high"]


def test_without_flow_the_noise_is_measured_the_flow_bounded_and_the_intervals_hold():
    series, mask = scanned()
    summary = calibrated(series, mask)
    assert (summary["status"], summary["reasons"]) == ("pass", [])
    assert summary["flow"]["verdict"] != "flow" and summary["flow"]["speed_bound"] > 0

    fit = summary["settings"]["fit"]
    clean = experiment()[0]
    # A frame's own noise and that of a baseline of three frames make up 15% of the tissue's greatest mean.
    own_noise = 0.15 * clean[mask].mean(axis=0).max() / np.sqrt(1 + 1 / 3)
    assert fit["noise"] == pytest.approx(own_noise, rel=0.1)
    assert fit["offset_deviation"] == pytest.approx(own_noise / np.sqrt(3), rel=0.15)
    # The fields take up the smooth part of the gains' 0.15.
    assert 0.1 < fit["gain_deviation"] < 0.15
    assert fit["blur"] == pytest.approx([0.08] * 3, abs=0.021)

    brain = summary["regions"][0]
    assert holds(brain["diffusivity"], DIFFUSIVITY) and holds(brain["clearance"], CLEARANCE)
    assert holds(brain["influx"], CLEARANCE)
    mean = brain["diffusivity"]
    reach = 1.645 * np.hypot(mean["statistical"], mean["numerical"])
    assert np.log(mean["high"] / mean["mean"]) == pytest.approx(reach)

    # The offsets are stored, and the written study makes no choice again.
    answer("simulate --frames s.nii --mask m.nii --fields out --out forward")
    assert scans.distance(load("forward/predicted.nii.gz"), load("out/predicted.nii.gz")) < 1e-6
    answer("calibrate out/study.toml --out again")
    assert Path("again/fields.glymph").read_bytes() == Path("out/fields.glymph").read_bytes()


def test_a_flow_is_found():
    flow = calibrated(*scanned(swirl=0.06), "--set fit.rank=0")["flow"]
    assert flow["verdict"] == "flow" and flow["speed_bound"] is None


@pytest.mark.parametrize("fault", WRONG_MASKS)
def test_a_wrong_mask_is_named_and_mended_and_shows_no_flow(fault):
    series, mask = scanned()
    wrong = WRONG_MASKS[fault](mask)
    summary = calibrated(series, wrong, "--set fit.rank=0")
    assert summary["status"] == "warn" and f"the mask is {fault}" in said(summary)
    assert summary["flow"]["verdict"] != "flow"
    assert ((load("out/tissue.nii.gz") > 0) ^ mask).sum() < 0.3 * (wrong ^ mask).sum()
    assert 1 / 1.5 < summary["regions"][0]["clearance"]["mean"] / CLEARANCE < 1.5
    answer("simulate --frames s.nii --mask m.nii --fields out --out forward")
    assert scans.distance(load("forward/predicted.nii.gz"), load("out/predicted.nii.gz")) < 1e-6


def test_a_wrong_mask_that_is_kept_shows_no_flow_either():
    series, mask = scanned()
    wrong = scanner.drawn(mask, seed=1, error=0.5)
    summary = calibrated(series, wrong, "--keep-mask --fluid none --set fit.rank=0")
    assert np.array_equal(load("out/tissue.nii.gz") > 0, wrong)
    assert summary["flow"]["verdict"] != "flow"


def test_empty_voxels_of_a_stripped_bath_are_no_tissue():
    series, mask = scanned()
    summary = calibrated(series * mask[..., None], ndimage.binary_dilation(mask), "--set fit.rank=0")
    assert summary["settings"]["model"]["surface"] == "open" and summary["flow"]["verdict"] != "flow"
    assert not load("out/tissue.nii.gz")[~mask].any()
    assert "hold nothing in any frame" in said(summary) and "not the brain's surface" in said(summary)


def test_a_closed_surface_with_empty_voxels_in_its_mask_gives_the_right_masks_fields():
    stripped = scans.SERIES * scans.MASK[..., None]
    save("s.nii", stripped)
    answer(scans.calibrate("--plain"))
    expected = load("out/diffusivity.nii.gz")
    save("m.nii", ndimage.binary_dilation(scans.MASK))
    assert "hold nothing" in said(answer(scans.calibrate("--plain")))
    assert np.array_equal(load("out/diffusivity.nii.gz"), expected)


def test_a_diffusivity_that_changes_is_no_flow_and_does_not_pass():
    summary = calibrated(*scanned(later_factor=3.0), "--set fit.rank=0")
    assert summary["flow"]["verdict"] != "flow" and summary["status"] != "pass"
    assert summary["agreement"]["differences"]["diffusivity"] > 0.5 and "--epochs" in said(summary)


def test_with_epochs_a_diffusivity_that_doubles_is_seen_to_and_the_clearance_is_not():
    series, mask = scanned(later_factor=2.0)
    summary = calibrated(series, mask, f"--epochs {FRAMES // 2}")
    assert summary["status"] == "pass" and summary["flow"]["verdict"] != "flow"
    assert summary["flow"]["speed_bound"] is None
    ratios = summary["regions"][0]["own"]
    assert holds(ratios["diffusivity_ratio_2"], 2) and not holds(ratios["diffusivity_ratio_2"], 1)
    assert holds(ratios["clearance_ratio_2"], 1)
    in_epochs = load("out/diffusivity_epochs.nii.gz")
    assert in_epochs[mask].mean(axis=0) == pytest.approx([DIFFUSIVITY, 2 * DIFFUSIVITY], rel=0.15)
    assert np.array_equal(in_epochs[..., 0], load("out/diffusivity.nii.gz"))
    answer("simulate out/study.toml --fields out --out forward")
    assert scans.distance(load("forward/predicted.nii.gz"), load("out/predicted.nii.gz")) < 1e-6


def test_pure_noise_fails_and_says_so_first():
    series, mask = scanned()
    noise = series - scanner.scanned(experiment()[0], mask, seed=1, noise=0)
    summary = failure(line(noise, mask, "--surface open --set fit.rank=20"))
    assert summary["status"] == "fail" and "no more than their noise" in summary["reasons"][0]["text"]
    assert (summary["flow"]["verdict"], summary["flow"]["speed_bound"]) == ("cannot-tell", None)
    page = Path("out/report.html").read_text()
    assert page.index("no more than their noise") < page.index('id="findings"')


def test_two_frames_are_too_few():
    # Its D is so far off that the status may also be fail.
    summary = json.loads(run(line(*scanned(), "--window 6:7 --set fit.rank=20")).stdout)
    assert summary["status"] != "pass" and "only 2 frames" in said(summary)
    assert summary["flow"]["verdict"] == "cannot-tell"


def test_voxels_that_are_too_coarse_for_the_front_are_named():
    clean, mask = experiment()
    halved = np.stack([fv.halve(frame) for frame in np.moveaxis(clean, -1, 0)], -1)
    halved += np.random.default_rng(1).normal(0, 0.005, halved.shape)
    save("s.nii", halved.astype("f4"), np.diag([0.6, 0.6, 0.6, 1]))
    save("m.nii", fv.halve(mask) > 0.5, np.diag([0.6, 0.6, 0.6, 1]))
    assert "too coarse for the front" in said(answer("calibrate --frames s.nii --mask m.nii --out out"))


@pytest.mark.parametrize("discretization", ["voxels", "splines"])
def test_a_tissue_without_an_inside_is_refused_with_the_cause(discretization):
    series, mask = scanned()
    flags = f"--discretization {discretization}"
    assert "voxels thick" in refusal(line(series[:, :, 12:14], mask[:, :, 12:14], flags))
    assert "voxels thick" in refusal(line(series, mask & (np.arange(mask.shape[2]) == 12), flags))


def test_a_mask_at_the_images_border_is_fitted():
    series, mask = scanned()
    calibrated(series[:, :, 4:20], mask[:, :, 4:20], "--plain --max-iterations 3")
    assert nibabel.load("out/tissue.nii.gz").get_fdata()[:, :, -1].any()
