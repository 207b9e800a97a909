"""From signal to concentration."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scans import DATA, MASK, SERIES, X, answer, assert_totals, calibrate, load, refusal, save, totals

pytestmark = pytest.mark.usefixtures("scan")

SEQUENCE = "--signal spgr --baseline 1:2 --t1-unit ms --tr 16 --flip-angle 15 --relaxivity 3.2"
T1 = 1200 + 50 * X
MILLIMOLAR = np.concatenate([0 * SERIES[..., :2], np.abs(SERIES) / 200], -1).astype("f8")
RATES = 1000 / T1[..., None] + 3.2 * MILLIMOLAR


def signal():
    kept, angle = np.exp(-0.016 * RATES), np.radians(15)
    return (900 + 30 * X[..., None]) * np.sin(angle) * (1 - kept) / (1 - kept * np.cos(angle))


def convert(flags, frames="raw.nii"):
    return f"convert --frames {frames} --mask m.nii --out out --overwrite {flags}"


def converted():
    return load("out/concentration.nii.gz")


def test_osipis_curves_are_met():
    with open(DATA / "concentration" / "SI2Conc_data.csv", encoding="utf-8-sig") as file:
        curves = list(csv.DictReader(file))
    assert curves
    for curve in curves:
        measured, expected = (np.array(curve[key].split(), float) for key in ("s", "conc"))
        save("raw.nii", MASK[..., None] * measured)
        sequence = f"--tr {1000 * float(curve['TR'])} --flip-angle {curve['FA']} --relaxivity {curve['r1']}"
        answer(
            convert(
                f"--signal spgr --baseline 2:{curve['numbaselinepts']} --t1 {curve['T1base']} --t1-unit s {sequence}"
            )
        )
        assert_allclose(converted()[12, 10, 8], expected, rtol=1e-5, atol=1e-5)


def test_a_t1_map_and_a_coil_that_vary_leave_the_concentration():
    save("raw.nii", signal()), save("t1.nii", T1)
    answer(convert(f"{SEQUENCE} --t1 t1.nii"))
    assert_allclose(converted()[MASK], MILLIMOLAR[MASK], atol=1e-6)


@pytest.mark.parametrize(("unit", "per_second"), [("ms", 1000), ("s", 1)])
def test_a_series_of_t1_maps(unit, per_second):
    save("raw.nii", per_second / RATES)
    answer(convert(f"--signal t1 --baseline 1:2 --t1-unit {unit} --relaxivity 3.2"))
    assert_allclose(converted()[MASK], MILLIMOLAR[MASK], atol=1e-6)


def test_what_no_t1_explains_is_missing_and_counted():
    raw = signal()
    raw[12, 10, 8, 4:6] = 1e5, -3
    save("raw.nii", raw), save("t1.nii", T1)
    assert answer(convert(f"{SEQUENCE} --t1 t1.nii"))["not_inverted"] == 2
    assert np.argwhere(np.isnan(converted())).tolist() == [[12, 10, 8, 4], [12, 10, 8, 5]]


def test_uneven_times_are_kept():
    times = [0, 5, 10, 20, 60, 240, 300, 1440, 2880, 4320]
    save("raw.nii", signal()), save("t1.nii", T1)
    answer(convert(f"{SEQUENCE} --t1 t1.nii --times {','.join(map(str, times))}"))
    assert answer("inspect --frames out/concentration.nii.gz --mask m.nii")["times"] == times


def test_calibrate_converts_in_one_step():
    save("raw.nii", signal()), save("t1.nii", T1)
    flags = "--surface closed --window 3:8 --plain"
    at_once = answer(calibrate(f"{flags} {SEQUENCE} --t1 t1.nii", "raw.nii"))
    assert_totals({"total_tracer": at_once["total_tracer"][2:]}, totals(frames=MILLIMOLAR)[2:])
    save("c.nii", MILLIMOLAR)
    in_two = answer(calibrate(flags, "c.nii"))
    assert at_once["diffusivity"]["median"] == pytest.approx(in_two["diffusivity"]["median"], rel=1e-3)


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        ("--t1-unit ms", "--t1-unit s", "check --t1-unit"),
        ("--tr 16", "--tr 0.016", "meant in ms"),
        ("--tr 16", "", "needs --tr"),
        ("--baseline 1:2", "--keep-frames", "needs --baseline"),
        ("--relaxivity 3.2", "", "needs --relaxivity"),
        ("--flip-angle 15", "--flip-angle 0", "--flip-angle is 0"),
    ],
)
def test_a_missing_or_mistaken_constant_is_named(before, after, words):
    save("raw.nii", signal())
    assert words in refusal(convert(f"{SEQUENCE.replace(before, after)} --t1 1200"))
