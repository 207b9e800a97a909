"""A head that moves and a gain that drifts, in raw signal with anatomy."""

import csv
import functools
import json
from pathlib import Path

import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scans import answer, distance, load, refusal, said, save
from scipy import ndimage
from scipy.spatial.transform import Rotation
from test_scanner import AFFINE, FRAMES, calibrated, experiment, line, scanner

BEFORE = 2
COUNT = BEFORE + FRAMES
RAW = "--baseline 1:3"
FAR = np.array([1.2, -1.4, 0.7, 1.0, 2.0, -2.0])
COURSES = {
    "drift": np.linspace(0, 1, COUNT),
    "jerk": 1.0 * (np.arange(COUNT) >= 7),
    "twitch": 1.0 * (np.arange(COUNT) == 9),
}

pytestmark = pytest.mark.usefixtures("scan")


def raw(seed=1, snr=30, motions=None, gains=1.0):
    """Each motion is a shift in voxels, and a turn in degrees about the mask's centre."""
    clean, mask = experiment()
    rng = np.random.default_rng(seed)
    anatomy = 1000 * np.where(mask, 1, 0.6) * np.exp(0.15 * scanner.smooth_field(mask.shape, 1.2, rng))
    frames = anatomy[..., None] * (1 + np.pad(clean, [(0, 0)] * 3 + [(BEFORE, 0)]))
    centre = np.array(ndimage.center_of_mass(mask))
    for n, motion in enumerate([] if motions is None else motions):
        back = Rotation.from_rotvec(motion[3:], degrees=True).inv().as_matrix()
        offset = centre - back @ (centre + motion[:3])
        frames[..., n] = ndimage.affine_transform(frames[..., n], back, offset, mode="nearest")
    return gains * frames + rng.normal(0, 1000 / snr, frames.shape), mask


def on_scan(command, series, mask, flags=""):
    line(series, mask)
    return answer(f"{command} --frames s.nii --mask m.nii {flags}")


def errors(traces, motions):
    """In voxels, at the brain's surface."""
    found = np.array([[*np.divide(trace["shift"], 0.3), *trace["turn"]] for trace in traces]) - motions
    return np.hypot(np.linalg.norm(found[:, :3], axis=1), 10 * np.radians(np.linalg.norm(found[:, 3:], axis=1)))


@functools.cache
def still_diffusivity():
    return calibrated(*raw(), RAW)["regions"][0]["diffusivity"]["mean"]


@pytest.mark.parametrize("snr", [30, 100])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_still_head_gets_no_warning_and_is_not_moved(seed, snr):
    series, mask = raw(seed, snr)
    assert on_scan("inspect", series, mask, RAW)["warnings"] == []
    assert errors(on_scan("register", series, mask, "--out moved")["traces"], 0).max() < 0.1
    assert distance(load("moved/series.nii.gz"), series) < 0.01


@pytest.mark.parametrize(
    ("kind", "words"), [("drift", "slow motion"), ("jerk", "before frame 8"), ("twitch", "in frame 10 alone")]
)
def test_motion_is_named_measured_and_undone(kind, words):
    motions = np.outer(COURSES[kind], FAR)
    series, mask = raw(motions=motions)
    assert words in said(on_scan("inspect", series, mask, RAW))
    assert errors(on_scan("register", series, mask, "--out moved")["traces"], motions).max() < 0.15
    rows = list(csv.DictReader(Path("moved/motion.csv").read_text().splitlines()))
    assert_allclose([float(row["shift_y_mm"]) for row in rows], 0.3 * motions[:, 1], atol=0.045)
    # What is left is the noise of the two.
    assert distance(load("moved/series.nii.gz")[mask], raw()[0][mask]) < 1.6 / 30
    again = answer(f"inspect --frames moved/series.nii.gz --mask m.nii {RAW}")
    assert again["times"] == list(range(0, 5 * COUNT, 5)) and "moved" not in said(again)


def test_what_leaves_the_image_is_missing_and_uneven_times_are_kept():
    series, mask = raw(motions=np.outer(COURSES["jerk"], [2, 0, 0, 0, 0, 0]))
    seconds = [300 * n + n**2 for n in range(COUNT)]
    Path("s.json").write_text(json.dumps({"VolumeTiming": seconds}))
    on_scan("register", series, mask, "--out moved")
    lost = np.isnan(load("moved/series.nii.gz")).all(axis=(1, 2))
    assert lost[-2:, 7:].all() and lost.sum() == 2 * (COUNT - 7)
    assert_allclose(answer("inspect --frames moved/series.nii.gz --mask m.nii")["times"], np.divide(seconds, 60))


def test_motion_is_given_along_the_worlds_axes_however_the_file_is_stored():
    motions = np.outer(COURSES["jerk"], FAR)
    for name, values in zip(["s.nii", "m.nii"], raw(motions=motions), strict=True):
        image = nibabel.Nifti1Image(values.astype("f4"), AFFINE)
        nibabel.save(image.as_reoriented([[2, -1], [0, 1], [1, 1]]), name)
    assert errors(answer("register --frames s.nii --mask m.nii --interval 5")["traces"], motions).max() < 0.15


def test_frames_without_anatomy_cannot_be_registered_and_that_is_said():
    series, mask = raw()
    assert "too little anatomy" not in said(on_scan("register", series, mask, "--out sharp"))
    noise = np.random.default_rng(0).normal(0, 30, series.shape)
    assert "too little anatomy" in said(on_scan("register", 1000 + noise, mask, "--out blank"))


@pytest.mark.parametrize("flags", ["", "--register"])
def test_motion_is_not_taken_for_a_drift_of_the_signal(flags):
    series, mask = raw(snr=100)
    for n, share in enumerate(COURSES["drift"]):
        series[..., n] = ndimage.shift(series[..., n], share * FAR[:3], order=1, mode="nearest")
    assert "signal drifts" not in said(on_scan("inspect", series, mask, f"{RAW} {flags}"))


def test_a_registered_head_gives_the_still_ones_diffusivity_and_no_flow():
    summary = calibrated(*raw(motions=np.outer(COURSES["drift"], FAR)), f"{RAW} --register")
    assert "Motion of the head, which was undone" in Path("out/report.html").read_text()
    assert summary["flow"]["verdict"] != "flow" and not summary["flow"]["is_disturbed"]
    assert summary["regions"][0]["diffusivity"]["mean"] == pytest.approx(still_diffusivity(), rel=0.1)


def test_a_drift_of_the_signal_is_corrected_and_named():
    summary = calibrated(*raw(gains=1 + 0.03 * COURSES["drift"]), RAW)
    assert "signal drifts" in said(summary) and "Drift of the signal" in Path("out/report.html").read_text()
    assert summary["regions"][0]["diffusivity"]["mean"] == pytest.approx(still_diffusivity(), rel=0.05)


@pytest.mark.parametrize("kind", ["jerk", "twitch"])
def test_a_jump_of_the_signal_is_corrected(kind):
    gains = 1 + 0.05 * COURSES[kind]
    told = on_scan("inspect", *raw(gains=gains), RAW)
    assert f"at frame {gains.argmax() + 1}" in said(told)
    assert_allclose([trace["gain"] for trace in told["traces"]], gains, atol=0.01)
    assert on_scan("inspect", *raw(gains=gains), f"{RAW} --keep-drift")["traces"][-1]["gain"] is None


def test_a_reference_far_from_the_brain_gives_any_course_of_the_gain():
    gains = 1 + 0.03 * np.sin(np.arange(COUNT) / 4)
    series, mask = raw(snr=100, gains=gains)
    tube = np.zeros_like(mask)
    tube[:4, :4] = True
    series[tube] = 2000 * gains
    save("tube.nii", tube, AFFINE)
    told = on_scan("inspect", series, mask, f"{RAW} --reference tube.nii")
    assert_allclose([trace["gain"] for trace in told["traces"]], gains / gains[2], rtol=1e-6)
    assert "give --baseline" in refusal("inspect --frames s.nii --mask m.nii --reference tube.nii")
