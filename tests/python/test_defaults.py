"""With no flag, a known fault is mended, or stops the run by its name. Each case stands beside its sound twin."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scans import MASK, SERIES, SMALL, TENFOLD, answer, refusal, said, save, save_frames
from scipy import ndimage
from test_motion import RAW, on_scan, raw
from test_scanner import experiment, fv, line, scanner

import glymph

QUICK = "--plain --max-iterations 15 --overwrite"
CLOSED = f"calibrate --mask m.nii --plain --max-iterations 2 {SMALL}"

pytestmark = pytest.mark.usefixtures("scan")


def diffusivity(told):
    return told["regions"][0]["diffusivity"]["mean"]


def head(shape, voxel, shift=(0, 0, 0), coil=np.inf, seed=1):
    """Saves raw signal that is sampled from a textured head, which lies `shift` mm away from frame 5 on."""
    rng = np.random.default_rng(seed)
    waves, phases = rng.normal(0, 1.6, (40, 3)), rng.uniform(0, 6.3, 40)
    places = (np.moveaxis(np.indices(shape), 0, -1) - (np.array(shape) - 1) / 2) * voxel
    frames = []
    for n in range(8):
        points = places - np.multiply(shift, n >= 4)
        texture = np.exp(0.035 * np.cos(points @ waves.T + phases).sum(-1))
        brain = 1 / (1 + np.exp(25 * (np.linalg.norm(points / [5.3, 4.3, 3.4], axis=-1) - 1)))
        tracer = (n > 1) * np.exp(-((points - [1.5, 0, -1]) ** 2).sum(-1) / (2 + 0.4 * n)) / (1 + 0.2 * n) ** 1.5
        frames.append((600 + 400 * brain) * texture * (1 + tracer) * np.exp(places[..., 2] / coil))
    signal = (np.stack(frames, -1) + rng.normal(0, 20, (*shape, 8))).astype("f4")
    save("s.nii", signal, np.diag([*voxel, 1]))
    save("m.nii", np.linalg.norm(places / [5.3, 4.3, 3.4], axis=-1) < 1, np.diag([*voxel, 1]))
    return signal


def inspected(frames="s.nii", flags="--baseline 1:2"):
    return answer(f"inspect --frames {frames} --mask m.nii {flags}")


def test_the_baseline_of_raw_signal_is_found():
    found, named = (on_scan("calibrate", *raw(), f"{QUICK} {flags}") for flags in ("", RAW))
    assert "taken as the baseline" in said(found)
    assert_allclose(diffusivity(found), diffusivity(named), rtol=0.05)


@pytest.mark.parametrize("kind", ["faint tracer", "surface coil", "before the steady state"])
def test_raw_signal_of_any_kind_gets_its_baseline(kind):
    series, mask = raw(snr=100)
    if kind == "faint tracer":
        tracer = series - series[..., :3].mean(-1, keepdims=True)
        series = series - 0.99 * tracer + np.random.default_rng(0).normal(0, 2, series.shape)
    elif kind == "surface coil":
        series = series * np.exp(-np.arange(mask.shape[1]) / 5)[:, None, None]
    else:
        series[..., 0] *= 1.1
    assert "taken as the baseline" in said(on_scan("inspect", series, mask))


def test_a_still_head_without_anatomy_is_not_moved():
    clean, mask = experiment()
    for seed in range(6):
        noise = np.random.default_rng(seed).normal(0, 0.03 * clean[mask].mean(0).max(), clean.shape)
        assert on_scan("inspect", clean + noise, mask)["warnings"] == []


def test_a_baseline_of_one_frame_is_not_guessed():
    series, mask = raw()
    arrival = np.argmax(experiment()[0].sum((0, 1, 2)) > 0.05 * experiment()[0].sum((0, 1, 2)).max()) + 2
    line(series[..., [0, *range(arrival, series.shape[3])]], mask)
    assert "--baseline" in refusal(f"calibrate --frames s.nii --mask m.nii {QUICK}")


@pytest.mark.parametrize("frame", [1, 9])
def test_a_blank_frame_is_left_out(frame):
    series, mask = raw()
    series[..., frame - 1] = 0
    found, skipped = (
        on_scan("calibrate", series, mask, f"{QUICK} {RAW} {flags}") for flags in ("", f"--skip-frames {frame}")
    )
    assert f"frame {frame} is blank, and is left out" in said(found)
    assert_allclose(diffusivity(found), diffusivity(skipped), rtol=1e-3)


@pytest.mark.parametrize("shift", [(0, 3, 0), (-1.7, 1.7, 1.8), (2.1, 0.3, -2.1)])
def test_a_jump_of_three_millimetres_is_undone(shift):
    head((48, 44, 36), (0.4, 0.4, 0.4))
    still = inspected()
    head((48, 44, 36), (0.4, 0.4, 0.4), shift)
    told = inspected()
    assert_allclose(told["traces"][-1]["shift"], shift, atol=0.04)
    assert_allclose(told["total_tracer"][2:], still["total_tracer"][2:], rtol=0.1)
    assert not any(trace["is_registered"] for trace in inspected(flags="--baseline 1:2 --keep-motion")["traces"])


def test_a_motion_that_cannot_be_measured_stops_the_run():
    signal = head((40, 36, 28), (0.4, 0.4, 0.4))
    signal[..., 4:] = signal[::-1, ::-1, :, 4:]
    save("s.nii", signal, np.diag([0.4, 0.4, 0.4, 1]))
    assert "frame 5 shares no anatomy" in refusal(f"{CLOSED} --frames s.nii --baseline 1:2")


def test_a_slab_of_four_slices_is_registered_within_them():
    head((64, 56, 4), (0.2, 0.2, 1), (0.4, -0.3, 0))
    told = inspected()
    assert_allclose(told["traces"][-1]["shift"], (0.4, -0.3, 0), atol=0.02)
    assert "within the slices" in told["motion"]


def test_a_motion_under_a_surface_coil_names_the_coil():
    head((32, 28, 24), (0.4, 0.4, 0.4), (0.2, 0, 0.5), coil=4)
    assert "coil" in said(inspected())


@pytest.mark.parametrize("thickness", [2, 3, 4])
def test_a_front_in_thick_slices_is_no_motion(thickness):
    clean, mask = experiment()
    depth = mask.shape[2] // thickness * thickness
    thick = [
        part[:, :, :depth].reshape(*mask.shape[:2], -1, thickness, *part.shape[3:]).mean(3) for part in (clean, mask)
    ]
    affine = np.diag([0.3, 0.3, 0.3 * thickness, 1])
    save("m.nii", thick[1] > 0.5, affine)
    for seed in range(4):
        save("s.nii", scanner.scanned(thick[0], thick[1] > 0.5, seed, 0.1).astype("f4"), affine)
        assert "moved" not in said(inspected(flags=""))


def test_a_field_of_view_that_moved_between_runs_is_joined():
    voxel = (0.4, 0.4, 0.4)
    later = head((32, 28, 24), voxel, (-0.5, 0, 0))[..., 4:]
    earlier = head((32, 28, 24), voxel)[..., :4]
    moved = np.diag([*voxel, 1])
    save("f/run1.nii", earlier, moved)
    moved[0, 3] = 0.5
    save("f/run2.nii", later, moved)
    told = inspected("f", "--interval 5 --baseline 1:2")
    assert "field of view has moved" in said(told) and "head moved" not in said(told)
    assert_allclose(told["total_tracer"][2:], inspected()["total_tracer"][2:], rtol=0.05)


@pytest.mark.parametrize("slices", [np.s_[:, :, 11], np.s_[:, 13], np.s_[:, :, 10:12]])
def test_bright_slices_are_missing_and_no_gain(slices):
    signal = head((32, 28, 24), (0.4, 0.4, 0.4))
    sound = inspected()
    signal[..., 5][slices] *= 1.3
    save("s.nii", signal, np.diag([0.4, 0.4, 0.4, 1]))
    told = inspected()
    assert "of frame 6" in said(told) and "slice" in said(told) and "gain" not in said(told)
    assert_allclose(told["total_tracer"][2:], sound["total_tracer"][2:], rtol=0.12)


def test_a_slice_that_stays_bright_is_missing_and_interleaved_ones_cost_their_frame():
    signal = head((32, 28, 24), (0.4, 0.4, 0.4))
    signal[:, :, 11, 6:] *= 1.3
    signal[:, :, ::2, 3] *= 1.2
    save("s.nii", signal, np.diag([0.4, 0.4, 0.4, 1]))
    told = inspected()
    assert told["total_tracer"][3] is None and all(f"one slice of frame {n}" in said(told) for n in (7, 8))


def test_half_a_bright_frame_is_left_out_and_not_rescaled():
    signal = head((32, 28, 24), (0.4, 0.4, 0.4))
    signal[:16, ..., 5] *= 1.2
    save("s.nii", signal, np.diag([0.4, 0.4, 0.4, 1]))
    assert inspected()["total_tracer"][5] is None


def test_a_frame_that_was_exported_twice_stops_the_run():
    save("s.nii", SERIES[..., [0, 1, 2, 2, 3, 4, 5, 6]])
    assert "frame 4 is a copy of frame 3" in refusal(f"{CLOSED} --frames s.nii")
    answer(f"{CLOSED} --frames s.nii --keep-frames")


def test_an_infusion_near_the_surface_is_named_and_the_mask_stays():
    shape, cell = (40, 44, 32), 0.15
    x, y, z = fv.points(shape, cell)
    level = 1 - (x / 2.2) ** 2 - (y / 2.6) ** 2 - (z / 1.7) ** 2
    tissue = fv.Tissue(cell, level, 0.008 + 0 * level, 0.015 + 0 * level)
    tip = np.exp(-((x - 1.8) ** 2 + y**2 + z**2) / 0.18)
    frames = fv.solve(tissue, lambda _: 0 * level, [5.0 * n for n in range(10)], source=lambda t: (10 <= t < 30) * tip)
    made = fv.scan(tissue, frames, 0.0, 0)
    line(scanner.scanned(made["series"], made["mask"] > 0, 1, 0.05), made["mask"] > 0)
    told = answer("calibrate --frames s.nii --mask m.nii --plain --max-iterations 3")
    assert "--source" in said(told) and "the mask is" not in said(told)
    with pytest.raises(glymph.FailedRun, match="--source") as failure, pytest.warns(glymph.GlymphWarning):
        glymph.calibrate("s.nii", "m.nii", plain=True, max_iterations=3, window=(1, 10))
    assert failure.value.result.summary["status"] == "fail" and failure.value.result.diffusivity.ndim == 3


def test_a_header_that_is_ten_times_too_large_stops_the_run():
    (
        save("s.nii", SERIES, TENFOLD @ np.diag([0.5, 0.5, 0.5, 1])),
        save("m.nii", MASK, TENFOLD @ np.diag([0.5, 0.5, 0.5, 1])),
    )
    assert "--voxel-size 0.5,0.5,0.5" in refusal(f"{CLOSED} --frames s.nii")
    answer(f"{CLOSED} --frames s.nii --voxel-size 0.5")


def test_a_doubtful_interval_stops_the_run():
    Path("s.json").write_text('{"RepetitionTime": 300, "NumberOfAverages": 2}')
    assert "--interval" in refusal(f"{CLOSED} --frames s.nii")
    answer(f"{CLOSED} --frames s.nii --interval 5")


def test_a_failed_run_says_so_in_its_exit_status_and_in_every_table():
    save("s.nii", np.random.default_rng(0).normal(size=SERIES.shape).astype("f4"))
    words = f"glymph {CLOSED} --frames s.nii --window 1:6 --json".split()
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 3 and json.loads(done.stdout)["status"] == "fail"
    tables = glymph.load("results").tables
    assert {row["status"] for name in ("regions", "region_values", "region_tracer") for row in tables[name]} == {"fail"}


def test_nothing_is_derived_from_a_flow_that_is_not_seen():
    clean, mask = experiment()
    told = on_scan("calibrate", scanner.scanned(clean, mask, 1, 0.1), mask, "--epochs 8")
    assert told["flow"]["verdict"] == "diffusion-suffices" and told["regions"][0]["speed"]["mean"] == 0
    # A fit without flow that is cut short leaves the question open.
    told = on_scan("calibrate", scanner.scanned(clean, mask, 1, 0.1), mask, "--epochs 8 --max-iterations 8 --overwrite")
    assert told["flow"]["verdict"] == "cannot-tell"
    assert not [name for name in glymph.load("results").summary["files"] if "pathlines" in name or "peclet" in name]
    brain = told["regions"][0]
    assert brain["peclet"] is None and brain["speed"]["undetermined"] and "speed_ratio_2" not in brain["own"]
    row = glymph.load("results").tables["regions"][0]
    assert row["speed"] is None and "speed" in row["undetermined"] and row["diffusivity"] > 0


@pytest.mark.parametrize(
    "keys", [{"InversionTime": 0.9}, {"ScanningSequence": "GR\\IR"}, {"SequenceVariant": "SK\\SP\\MP"}, {"Units": "mM"}]
)
def test_only_a_spoiled_gradient_echo_is_converted_as_one(keys):
    line(*raw())
    Path("s.json").write_text(json.dumps(keys))
    flags = "--signal spgr --t1 1800 --t1-unit ms --tr 16 --flip-angle 15 --relaxivity 3.2"
    assert next(iter(keys)) in refusal(f"convert --frames s.nii --mask m.nii {RAW} {flags}")


@pytest.mark.parametrize(
    ("key", "others", "is_named"),
    [
        ("TxRefAmp", {}, True),
        ("PhilipsScaleSlope", {"UsePhilipsFloatNotDisplayScaling": 0}, True),
        ("PhilipsScaleSlope", {"UsePhilipsFloatNotDisplayScaling": 1}, False),
    ],
)
def test_the_keys_of_dcm2niix_show_a_change_of_gain(key, others, is_named):
    save_frames("abcd", [{key: value, **others} for value in (200, 200, 260, 260)])
    assert (key in said(inspected("f", "--interval 5"))) == is_named


@pytest.mark.parametrize(
    "keys",
    [
        {"FrameReferenceTime": [30, 90, 420, 1020]},
        {"FrameReferenceTime": [30, 90, 420, 1020], "FrameDuration": [60, 60, 600, 600]},
        {"FrameDuration": [60, 60, 600, 600]},
    ],
)
def test_frames_stand_for_their_middles_whatever_the_sidecar_lists(keys):
    save("s.nii", SERIES[..., :4])
    Path("s.json").write_text(json.dumps(keys))
    assert_allclose(np.diff(inspected(flags="")["times"]), [1, 5.5, 10])


def test_a_sidecar_gives_the_unit_of_a_concentration():
    Path("s.json").write_text('{"Units": "mM"}')
    answer(f"{CLOSED} --frames s.nii")
    assert {row["unit"] for row in glymph.load("results").tables["region_tracer"]} == {"mM"}


def test_unsigned_values_in_a_signed_type_are_read_as_unsigned():
    series, mask = raw()
    # Only the fluid around the mask is bright enough to wrap.
    whole = np.round(series * 32000 / series[ndimage.binary_erosion(mask)].max()).clip(0, 65535).astype("u2")
    affine = np.diag([0.3, 0.3, 0.3, 1])
    save("m.nii", mask, affine), save("s.nii", whole, affine), save("wrapped.nii", whole.view("i2"), affine)
    told = inspected("wrapped.nii", RAW)
    assert "wrapped around" in said(told)
    assert_allclose(told["total_tracer"], inspected(flags=RAW)["total_tracer"])
