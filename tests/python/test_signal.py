"""Raw signal, its sidecars and its atlases: what is no measurement, and what a file states."""

import json
import re
from pathlib import Path

import nibabel
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose
from scans import (
    AFFINE,
    MASK,
    SERIES,
    SHAPE,
    SIDES,
    X,
    Y,
    Z,
    answer,
    assert_totals,
    calibrate,
    distance,
    inspect,
    inspect_files,
    load,
    refusal,
    run,
    said,
    save,
    save_frames,
    save_hdf5,
    series,
    simulate,
    totals,
)

TRACER = np.concatenate([np.random.default_rng(3).normal(0, 0.5, (*SHAPE, 2)), SERIES], -1)
RAW = 1000 + 5 * TRACER
T1 = 1000 / (1 / 1.8 + 3.2 * 0.003 * TRACER)
BASELINE = "--baseline 1:2"
MAPS = f"{BASELINE} --signal t1 --relaxivity 3.2 --t1-unit ms"
FIBRE = 3e-4 * np.eye(3) + 7.5e-4 * np.outer([1, 0, 1], [1, 0, 1])
LPS = np.diag([-1.0, -1, 1])

pytestmark = pytest.mark.usefixtures("scan")


def inspected(frames, flags=""):
    save("s.nii", frames.astype("f4") if frames.dtype == float else frames)
    return answer(inspect(flags))


def assert_missing(frames, spoilt, value, flags, words):
    told = inspected(np.where(spoilt, value, frames), flags)
    assert f"{spoilt[MASK].sum()} values inside the mask {words}" in said(told)
    assert told["total_tracer"] == inspected(np.where(spoilt, np.nan, frames), flags)["total_tracer"]


def scattered(frames):
    """Twenty lone values of the mask."""
    spoilt = np.zeros(frames.shape, bool)
    for n, voxel in enumerate(np.argwhere(MASK)[50::125][:20]):
        spoilt[(*voxel, n % frames.shape[3])] = True
    return spoilt


def write_nrrd(name, values, *lines, kind="list"):
    head = ["NRRD0004", "dimension: 4", f"sizes: {values.shape[3]} 24 20 16", "encoding: raw", "endian: little"]
    head += ["space: LPS", "space directions: none (-.5,0,0) (0,-.5,0) (0,0,.5)", "space origin: (5.75,4.75,-3.75)"]
    head += [f"type: {values.dtype.name.replace('float64', 'double')}", f"kinds: {kind} space space space", *lines]
    Path(name).write_bytes("\n".join(head).encode() + b"\n\n" + np.moveaxis(values, 3, 0).tobytes("F"))


def frame_of(turn):
    return "measurement frame: " + " ".join(f"({a},{b},{c})" for a, b, c in turn.T)


@pytest.mark.parametrize(("frames", "flags"), [(RAW, BASELINE), (T1, MAPS), (np.round(RAW).astype("i2"), BASELINE)])
def test_clean_signal_gets_no_warning(frames, flags):
    assert inspected(frames, flags)["warnings"] == []


@pytest.mark.parametrize("frame", [0, 5, 9])
def test_zeros_of_a_registration_are_missing(frame):
    assert_missing(RAW, (Z > 2)[..., None] & (np.arange(10) == frame), 0, BASELINE, "are zero")


@pytest.mark.parametrize(
    ("bound", "words"),
    [(1, "are no tissue's T1"), (0, "are no tissue's T1"), (1e4, "are no tissue's T1"), (100, "are no tissue's T1")],
)
def test_failed_fits_of_t1_are_missing(bound, words):
    assert_missing(T1, scattered(T1), bound, MAPS, words)


def test_a_wild_value_is_missing():
    assert_missing(RAW, scattered(RAW), 1e5, BASELINE, "are outliers")


def test_integers_that_wrapped_to_zero_are_missing():
    kind = "u2"
    whole = np.round(47 * RAW).astype(int)
    over = whole > np.iinfo(kind).max
    assert over.any()
    assert_missing(
        whole.astype(float), over | (whole == np.iinfo(kind).max), whole.astype(kind), BASELINE, "are negative or at"
    )


def test_clumps_and_rims_of_what_is_no_measurement_are_missing_too():
    clump = np.zeros(RAW.shape, bool)
    clump[10:13, 8:11, 6:9, 4:6] = True
    assert_missing(RAW, clump, 1e6, BASELINE, "are outliers")
    assert_missing(T1, clump, 100, MAPS, "are no tissue's T1")
    padded = (Z > 1.5)[..., None] & (np.arange(10) == 5)
    assert_missing(RAW, padded, np.where(Z[..., None] > 2, 1e-9, RAW / 2), BASELINE, "are zero")
    steep = np.round(30000 + 400 * TRACER).astype(int)
    assert_missing(steep.astype(float), steep > 65535, steep.astype("u2"), BASELINE, "are negative or at")


@pytest.mark.parametrize("value", [-9999, -100, 9999])
@pytest.mark.parametrize("filled", [Z < -2, (X - 1.25) ** 2 + (Y - 0.25) ** 2 + (Z - 0.25) ** 2 < 0.1])
def test_a_value_that_fills_every_frame_is_missing(filled, value):
    assert_missing(SERIES.astype(float), filled[..., None] & np.ones(8, bool), value, "", "are outliers")


@pytest.mark.parametrize("place", [np.s_[10:12, 8:10, 7:9, 5], np.s_[10, 8, 7, 4:7], np.s_[10:12, 8, 7, 4:6]])
@pytest.mark.parametrize(
    ("frames", "values", "flags"), [(T1, (20, 60), MAPS), (TRACER, (1e6, 2e6), ""), (RAW, (9000, 9001), BASELINE)]
)
def test_wild_values_do_not_vouch_for_each_other(place, frames, values, flags):
    spoilt, lacking = frames.copy(), frames.copy()
    spoilt[place] = np.random.default_rng(0).uniform(*values, frames[place].shape)
    lacking[place] = np.nan
    assert inspected(spoilt, flags)["total_tracer"] == inspected(lacking, flags)["total_tracer"]


def test_fits_of_t1_that_fail_in_every_frame_are_missing():
    failed = scattered(T1).any(-1, keepdims=True) & np.ones(10, bool)
    assert_missing(T1, failed, np.random.default_rng(0).uniform(15, 200, T1.shape), MAPS, "are no tissue's T1")


def test_a_bright_vessel_is_a_measurement():
    vessel = (np.abs(Y - 0.25) < 0.1) & (np.abs(Z - 0.25) < 0.1) & (np.abs(X) < 2)
    assert inspected(RAW + 5000 * vessel[..., None], BASELINE)["warnings"] == []


def test_integers_are_known_under_a_scale():
    clipped = np.minimum(np.round(3 * RAW), 4095).astype("i2")
    image = nibabel.Nifti1Image(clipped, AFFINE)
    image.header.set_slope_inter(1.37, 0)
    nibabel.save(image, "s.nii")
    count = (clipped[MASK] == 4095).sum()
    assert f"{count} values inside the mask are negative or at" in said(answer(inspect(f"{BASELINE} --interval 5")))


def test_a_rise_that_sets_in_with_the_tracer_is_no_drift():
    since = np.maximum(np.arange(12) - 2, 0)
    signal = 1000 * (1 + since * (0.005 + 0.03 * (X > 3)[..., None]))
    signal += np.random.default_rng(4).normal(0, 5, signal.shape)
    found, kept = (inspected(signal, f"--baseline 1:3 {flag}") for flag in ("", "--keep-drift"))
    assert found["total_tracer"] == kept["total_tracer"]
    drifting = signal / (1 + 0.005 * since) * (1 + 0.005 * np.arange(12))
    assert "is corrected" in said(inspected(drifting, "--baseline 1:3"))


def test_an_even_tracer_is_no_drift_and_a_drift_that_it_hides_is_named():
    even = 1000 * (1 + np.maximum(np.arange(10) - 1, 0) / 100 * (1 + 0.03 * X[..., None]))
    even += np.random.default_rng(4).normal(0, 1, even.shape)
    assert inspected(even, BASELINE)["total_tracer"][-1] == pytest.approx(80 * 0.125 * MASK.sum(), rel=1e-3)
    for drift in (0.03, -0.03):
        assert "signal drifts" in said(inspected(RAW * (1 + drift * np.linspace(0, 1, 10)), BASELINE))


def test_tracer_that_comes_out_negative_or_absurd_is_named():
    assert "maps of R1" in said(inspected(1000 / T1, MAPS.replace("ms", "s")))
    assert "darken" in said(inspected(2000 - RAW, BASELINE))
    assert "--relaxivity" in said(inspected(T1, MAPS.replace("3.2", "3200")))
    assert "is --t1 that of this scan" in said(inspected(T1, f"{MAPS} --t1 2400"))


@pytest.mark.parametrize(
    ("key", "usual", "other"),
    [("RepetitionTime", 0.015, 0.0135), ("FlipAngle", 15, 12), ("EchoTime", 0.002, 0.004), ("ReceiverGain", 64, 101)],
)
def test_a_frame_of_another_sequence_is_named(key, usual, other):
    save_frames(["f1", "f2", "f3"], [{key: other}, {key: usual}, {key: usual}])
    assert re.search(
        rf"the {key} is {other} for \S*f1.nii, and {usual} for \S*f2.nii",
        said(answer(inspect_files("f", "--interval 5"))),
    )


def test_two_echoes_are_no_series():
    save_frames(["a_e1", "a_e2"], [{"EchoNumber": 1}, {"EchoNumber": 2}])
    assert "different echoes" in refusal(inspect_files("f", "--interval 5"))


def test_flags_are_compared_with_the_sidecar():
    Path("s.json").write_text(json.dumps({"RepetitionTimeExcitation": 0.02, "FlipAngle": 15}))
    flags = f"{BASELINE} --signal spgr --t1 1800 --t1-unit ms --relaxivity 3.2 --flip-angle 15 --tr"
    assert inspected(RAW, f"{flags} 20")["warnings"] == []
    assert "--tr is 15" in said(inspected(RAW, f"{flags} 15"))


def test_times_of_any_source_are_checked():
    assert "too short" in said(answer(inspect("--interval 0.01")))
    Path("s.json").write_text(json.dumps({"FrameTimesStart": list(range(8))}))
    assert "too short" in refusal(inspect())


@pytest.mark.parametrize(
    "sidecars",
    [
        [{"StudyDate": "20240517", "AcquisitionTime": time} for time in ("23:50:00", "00:00:00", "00:20:00")],
        [
            {"StudyDate": "20240517", "StudyTime": "230000", "AcquisitionTime": time}
            for time in ("001000", "002000", "004000")
        ],
        [{"AcquisitionTime": time} for time in ("0850", "0900", "0920")],
        [{"AcquisitionTime": time, "SAR": float("nan")} for time in (5000.0, 10000.0, 12000.0)],
        [{"AcquisitionDateTime": f"2024-05-17T{time}"} for time in ("09:00:00+02:00", "09:10:00", "09:30:00+02:00")],
        [
            {"AcquisitionTime": time, "FrameAcquisitionDuration": seconds}
            for time, seconds in [("09:00", 120), ("09:09", 240), ("09:28", 360)]
        ],
    ],
)
def test_keys_of_time_mean_what_their_standards_say(sidecars):
    save_frames(["f1", "f2", "f3"], sidecars)
    told = answer(inspect_files("f"))
    assert_allclose(told["times"], [0, 10, 30], atol=1e-9)
    assert told["warnings"] == []


def test_the_duration_of_a_run_is_not_that_of_its_frames():
    for name, part, clock in [("a1", SERIES[..., :3], "09:00"), ("a2", SERIES[..., 3:], "09:15")]:
        save(f"f/{name}.nii", part)
        Path(f"f/{name}.json").write_text(
            json.dumps({"AcquisitionDateTime": f"2024-05-17T{clock}", "AcquisitionDuration": 300 * part.shape[3]})
        )
    assert_allclose(answer(inspect_files("f"))["times"], 5 * np.arange(8))


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"NumberOfAverages": 2}, "NumberOfAverages"), ({"AcquisitionDuration": 4800}, "AcquisitionDuration")],
)
def test_an_interval_that_may_be_halved_is_doubted(keys, words):
    Path("s.json").write_text(json.dumps({"RepetitionTime": 300, **keys}))
    assert words in said(answer(inspect()))


@pytest.mark.parametrize("count", [11, 12, 25])
def test_frames_in_the_order_of_the_alphabet_are_found(count):
    order = np.argsort([str(number) for number in range(1, count + 1)])
    assert "order of the alphabet" in said(inspected(series(frames=count)[..., order]))


def test_a_first_frame_is_named_only_where_it_is_used():
    bright = RAW * np.where(np.arange(10) == 0, 1.08, 1)
    [warning] = inspected(bright, BASELINE)["warnings"]
    assert "frame 1 " in warning and "steady state" in warning
    assert inspected(bright, "--baseline 2:2 --window 3:10")["warnings"] == []


def test_a_warning_is_printed_once():
    save("s.nii", np.where(scattered(SERIES), np.nan, SERIES) * np.where(np.arange(8) == 3, 1.2, 1))
    printed = run(calibrate("--plain")).stderr
    assert printed.count("are NaN or infinite") == printed.count("at frame 4") == 1


def test_every_label_but_zero_is_a_region_and_only_the_brains_are_the_mask():
    save("signed.nii", (SIDES * np.sign(Y)).astype("i2"))
    head = np.where(MASK, np.where(X < 0, 2, 41) + (Y < 0), np.where(Z > 0, 165, np.where(X < 0, 258, 257)))
    save("head.nii", head.astype("i2"))
    save("side.nii", np.where(MASK, 2 + (Y < 0), 165).astype("i2"))
    for flags in ("--labels signed.nii", "--mask signed.nii", "--labels head.nii", "--labels side.nii"):
        assert answer(f"inspect --frames s.nii {flags}")["voxels"] == MASK.sum()


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Structure,right.label,left.label\namygdala,1,2\nfornix,3,4\n", ["amygdala", "amygdala"]),
        (
            '<?xml version="1.0"?><atlas><type>Probabilistic</type>'
            '<label index="0" x="4">a &amp; b</label><label index="1">c</label></atlas>',
            ["a & b", "c"],
        ),
        (
            "<atlas><label><index>1</index><name>a</name></label><label><index>2</index><name>c</name></label></atlas>",
            ["a", "c"],
        ),
        (
            '{"msg": [{"id": 1, "name": "a", "graph_order": 0, "children": [{"id": 2, "name": "c", "children": []}]}]}',
            ["a", "c"],
        ),
        ('{"1": "a", "2": "c"}', ["a", "c"]),
        ("1 0.5 0.1 0.9 left a\n2 1.0 0.0 0.2 right a\n", ["left a", "right a"]),
        ("1 Precentral_L 2001\n2 Precentral_R 2002\n", ["Precentral_L", "Precentral_R"]),
        ("1 Area 17\n2 Area 18\n", ["Area 17", "Area 18"]),
        ("a\n1 255 0 0 255\nc\n2 0 255 0 255\n", ["a", "c"]),
    ],
)
def test_the_tables_of_atlases_are_read(text, names):
    save("atlas.nii", SIDES)
    Path("names.txt").write_text(text)
    assert [
        region["name"] for region in answer(simulate("--labels atlas.nii --label-names names.txt"))["regions"][1:]
    ] == names


def predicted(flags):
    told = answer(simulate(flags))
    return load("out/predicted.nii.gz"), said(told)


def everywhere(components):
    return np.ones((*SHAPE, 1)) * components


def test_a_tensor_is_read_as_its_file_states_and_a_wild_one_is_missing():
    dti = "--adc-unit mm2/s --dti"
    in_mrtrix = everywhere(FIBRE[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]])
    save("t.nii", in_mrtrix)
    expected, _ = predicted(f"{dti} t.nii --dti-layout mrtrix")
    turn = np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]])
    stored = turn.T @ LPS @ FIBRE @ LPS @ turn
    write_nrrd("six.nrrd", everywhere(stored[np.triu_indices(3)]), frame_of(turn), kind="3D-symmetric-matrix")
    write_nrrd("nine.nrrd", everywhere(stored.ravel()), frame_of(turn), kind="3D-matrix")
    masked = everywhere(np.r_[1, stored[np.triu_indices(3)]])
    masked[X > 2] = [0, 2e-3, 0, 0, 2e-3, 0, 2e-3]
    write_nrrd("masked.nrrd", masked, frame_of(turn), kind="3D-masked-symmetric-matrix")
    mirror = np.diag([-1, 1, 1])
    save("dipy.nii", everywhere((mirror @ FIBRE @ mirror)[np.tril_indices(3)])[..., None, :], intent=1005)
    in_mrtrix[12, 10, 8] *= 1e4
    save("wild.nii", in_mrtrix)
    for given in ("six.nrrd", "nine.nrrd", "masked.nrrd", "dipy.nii --dti-layout fsl", "wild.nii --dti-layout mrtrix"):
        found, warnings = predicted(f"{dti} {given}")
        assert distance(found, expected) < 1e-5
        assert ("1 tensors in the mask are implausible" in warnings) == given.startswith("wild")


def test_vectors_are_turned_by_their_measurement_frame():
    velocity = 0.02 * np.stack([0 * X, -Z, Y], -1)
    save("u.nii", velocity)
    turn = np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]])
    write_nrrd("u.nrrd", velocity @ LPS @ turn, frame_of(turn), kind="vector")
    assert distance(predicted("--velocity u.nrrd")[0], predicted("--velocity u.nii")[0]) < 1e-6


def test_a_sequence_has_its_scale_and_its_times():
    seconds = [0, 300, 900, 1200, 1500, 2400, 2700, 3000]
    scale = [f"oldmin: {-32768 / 100 + 7}", f"oldmax: {32767 / 100 + 7}"]
    times = ['units: "s" "" "" ""', f"axis 0 index values:={' '.join(map(str, seconds))}"]
    write_nrrd("s.seq.nrrd", np.round(100 * (SERIES - 7)).astype("i2"), *scale, *times)
    told = answer(inspect_files("s.seq.nrrd"))
    assert_allclose(told["times"], np.divide(seconds, 60))
    assert_totals(told, totals())


def test_motion_that_spm_noted_beside_a_nifti_file_is_named():
    from_one = AFFINE @ np.array([[1, 0, 0, -1], [0, 1, 0, -1], [0, 0, 1, -1], [0, 0, 0, 1]])
    matrices = np.stack([0 * from_one] + [from_one] * 7, -1)
    scipy.io.savemat("s.mat", {"mat": matrices})
    assert answer(inspect())["warnings"] == []
    matrices[0, 3, 4] += 0.4
    scipy.io.savemat("s.mat", {"mat": matrices})
    assert "SPM has noted motion" in said(answer(inspect()))


def test_a_complex_variable_is_called_so():
    scipy.io.savemat("old.mat", {"scan": SERIES + 1j})
    save_hdf5("new.mat", {"scan": np.rec.fromarrays([SERIES, SERIES], names="real,imag")})
    for name in ("old.mat", "new.mat"):
        assert "`scan` is complex" in refusal(inspect_files(name, "--voxel-size 0.5 --interval 5 --variable scan"))


@pytest.mark.parametrize("frame", [0, 4, 7])
@pytest.mark.parametrize(("value", "words"), [(-100, "are outliers of one value"), (-9999, "are outliers")])
def test_a_patch_that_a_program_has_filled_is_missing(frame, value, words):
    assert_missing(SERIES.astype(float), (Z > 2)[..., None] & (np.arange(8) == frame), value, "", words)


def test_zeros_are_padding_in_tracer_only_between_bright_frames():
    centre = (np.abs(X - 1.5) < 1) & (np.abs(Y) < 1) & (np.abs(Z + 1) < 1)
    assert_missing(SERIES.astype(float), centre[..., None] & (np.arange(8) == 4), 0, "", "are zero")
    assert inspected(np.maximum(SERIES, 0))["warnings"] == []


def test_a_difference_of_unsigned_integers_is_missing_where_it_wrapped():
    whole = np.round(10 * SERIES).astype(int)
    assert_missing(whole.astype(float), whole < 0, whole.astype("u2"), "", "are negative or at")


def test_negative_tracer_is_named_without_a_baseline():
    assert "negative" in said(inspected(-SERIES))


def test_a_failed_fit_in_the_map_of_t1_is_missing():
    flags = f"{BASELINE} --signal spgr --t1 t1.nii --t1-unit ms --relaxivity 3.2 --flip-angle 15 --tr 20"
    failed = scattered(RAW).any(-1)
    totals_by_value = []
    for value in (100.0, np.nan):
        save("t1.nii", np.where(failed, value, 1800.0))
        totals_by_value.append(inspected(RAW, flags)["total_tracer"])
    assert totals_by_value[0] == totals_by_value[1]


def test_a_mask_of_islands_is_named():
    save("m.nii", MASK & (np.indices(SHAPE) % 4 < 3).all(0))
    assert "separate pieces" in said(answer(inspect()))


def test_frames_from_ten_on_that_come_first_are_found():
    order = np.argsort([f"{number}_" for number in range(1, 13)])
    assert order[0] == 9 and "order of the alphabet" in said(inspected(series(frames=12)[..., order]))


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (("07:00:00Z", "09:10:00", "09:20:00", "09:30:00"), "only some sidecars state a time zone"),
        (("09:00:00", "09:10:00", "09:10:02", "09:20:00"), "frames 2 and 3 are only 2"),
    ],
)
def test_times_that_cannot_be_of_one_series_are_doubted(times, words):
    save_frames(["f1", "f2", "f3", "f4"], [{"AcquisitionDateTime": f"2024-05-17T{time}"} for time in times])
    assert words in said(answer(inspect_files("f")))


def test_frames_that_last_far_longer_than_their_interval_are_doubted():
    Path("s.json").write_text(json.dumps({"FrameTimesStart": list(range(0, 2400, 300)), "FrameDuration": [3e5] * 8}))
    assert "check the units of both" in said(answer(inspect()))


def test_a_negative_duration_is_refused():
    Path("s.json").write_text(json.dumps({"FrameDuration": [300] * 7 + [-300]}))
    assert "FrameDuration is negative" in refusal(inspect())


def test_the_volumes_of_one_file_are_compared_too():
    Path("s.json").write_text(json.dumps({"FlipAngle": [15] * 7 + [12]}))
    assert "12 for volume 8" in said(answer(inspect()))
