"""Scans that break the model's assumptions are found before the fit."""

import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scans import CENTRED_CLOUD, MASK, SERIES, SHAPE, answer, calibrate, inspect, refusal, said, save, series
from scipy import ndimage

pytestmark = pytest.mark.usefixtures("scan")


def inspected(frames, flags=""):
    save("s.nii", frames.astype("f4"))
    return answer(inspect(flags))


def moved(frames, shifts=None, degrees=None):
    shifted = [ndimage.shift(frames[..., n], (shifts[n] if shifts else 0, 0, 0), order=1) for n in range(8)]
    turned = [ndimage.rotate(shifted[n], degrees[n] if degrees else 0, reshape=False, order=1) for n in range(8)]
    return np.stack(turned, -1)


@pytest.mark.parametrize("start", [None, CENTRED_CLOUD, 1.0])
def test_a_clean_scan_gets_no_warning(start):
    assert inspected(series(start))["warnings"] == []


@pytest.mark.parametrize("frame", range(1, 9))
@pytest.mark.parametrize("gain", [1.2, 0.85, 0])
def test_a_wrong_gain_is_named_and_never_starts_the_window(frame, gain):
    told = inspected(SERIES * np.where(np.arange(1, 9) == frame, gain, 1))
    assert told["suggested_window"] == {1: "2:8", 8: "1:7"}.get(frame, "1:8")
    # A first frame with nothing in it is one before the tracer.
    assert [f"frame {frame}" in warning for warning in told["warnings"]] == [True] * ((frame, gain) != (1, 0))


def test_a_gain_that_stays_is_named():
    assert "at frame 5 and stays" in said(inspected(SERIES * np.repeat([1, 1.15], 4)))


def test_a_bad_frame_can_be_left_out():
    clean = answer(calibrate("--plain"))
    save("s.nii", (SERIES * [1, 1, 1, 1.2, 1, 1, 1, 1]).astype("f4"))
    assert "cannot start there" in refusal(calibrate("--plain --window 4:8 --keep-frames"))
    by_default = answer(calibrate("--plain"))
    told = answer(calibrate("--plain --skip-frames 4"))
    assert [(frame["frame"], frame["time"]) for frame in told["frames"]][2:4] == [(3, 10), (5, 20)]
    assert "frame 4" not in said(told) and by_default["frames"] == told["frames"]
    for field in ("diffusivity", "clearance"):
        assert_allclose(told[field]["median"], clean[field]["median"], rtol=0.05)
    assert nibabel.load("out/predicted.nii.gz").shape[3] == 7
    assert answer("calibrate out/study.toml --out again")["frames"] == told["frames"]


@pytest.mark.parametrize("before", [0, 1, 2])
def test_raw_signal_needs_a_baseline(before):
    anatomy = 1000 + 50 * ndimage.gaussian_filter(np.random.default_rng(2).normal(size=SHAPE), 1)
    tracer = np.concatenate([np.random.default_rng(3).normal(0, 0.5, (*SHAPE, before)), SERIES], -1)
    raw = (MASK * anatomy)[..., None] + 5 * tracer
    assert "--baseline" in said(inspected(raw))
    assert not before or inspected(raw, f"--baseline 1:{before}")["warnings"] == []


@pytest.mark.parametrize("start", [None, CENTRED_CLOUD])
@pytest.mark.parametrize(
    ("shifts", "words"),
    [
        ([0, 0, 0, 1, 1, 1, 1, 1], "before frame 4"),
        ([0, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4], "before frame 2"),
        ([0, 0, 0, 0, 0, 0, 0, -3], "before frame 8"),
        ([0, 0, 0, 0, 1, 0, 0, 0], "in frame 5 alone"),
        ([0.25 * n for n in range(8)], "slow motion"),
    ],
)
def test_motion_is_named(start, shifts, words):
    assert words in said(inspected(moved(series(start), shifts)))


def test_a_turn_is_motion_too():
    assert "before frame 5" in said(inspected(moved(SERIES, degrees=[0] * 4 + [5] * 4)))


def test_motion_never_yields_flow():
    save("s.nii", moved(series(CENTRED_CLOUD), [0, 0, 0, 1, 1, 1, 1, 1]))
    flow = answer(calibrate("--set fit.rank=0"))["flow"]
    assert (flow["verdict"], flow["is_disturbed"]) == ("cannot-tell", True)
