"""Tracer that is infused into the tissue, in a small brain that finite volumes solve."""

import functools
import re
from pathlib import Path

import numpy as np
import pytest
from scans import answer, distance, failure, load, refusal, said, save
from test_scanner import AFFINE, CELL, CLEARANCE, DIFFUSIVITY, fv, holds, line, scanner

SHAPE = (48, 52, 44)
DOSE = 5.0
# The tip in the phantom's coordinates, and in the world, where the first voxel's centre is zero.
TIP = np.array([0.5, -0.4, 0.2])
IN_WORLD = TIP + CELL * (np.array(SHAPE) / 2 - 1)
PUMP = "--source-times 12:32"

pytestmark = pytest.mark.usefixtures("scan")


@functools.cache
def infusion():
    x, y, z = fv.points(SHAPE, CELL)
    level = 1 - (x / 2.7) ** 2 - (y / 3) ** 2 - (z / 2.4) ** 2
    ball = 1.0 * ((x - TIP[0]) ** 2 + (y - TIP[1]) ** 2 + (z - TIP[2]) ** 2 < 0.5**2)
    rate = DOSE / 20 * ball / (ball.sum() * CELL**3)
    tissue = fv.Tissue(CELL, level, DIFFUSIVITY + 0 * level, CLEARANCE + 0 * level)
    frames = fv.solve(tissue, lambda _: 0 * level, 5.0 * np.arange(16), source=lambda time: rate * (12 <= time < 32))
    made = fv.scan(tissue, frames, noise=0, seed=0)
    return scanner.scanned(made["series"], made["mask"], seed=1, noise=0.5), made["mask"], fv.halve(ball) >= 0.5


@pytest.mark.parametrize("site", ["ball.nii", ",".join(map(str, IN_WORLD + 0.15))])
def test_an_infusion_gives_its_dose_and_the_diffusivity_around_it(site):
    series, mask, ball = infusion()
    save("ball.nii", ball, AFFINE)
    summary = answer(line(series, mask, f"--source {site} {PUMP}"))
    assert summary["flow"]["verdict"] != "flow" and summary["status"] != "fail" and "gain" not in said(summary)
    dose = summary["regions"][0]["own"]["dose"]
    assert dose["mean"] == pytest.approx(DOSE, rel=0.1) and holds(dose, DOSE)
    came = series.max(axis=-1) > 0.05 * series.max()
    assert load("out/diffusivity.nii.gz")[came].mean() == pytest.approx(DIFFUSIVITY, rel=0.1)
    frames = summary["frames"]
    assert sum(frame["infused"] for frame in frames) == pytest.approx(dose["mean"])
    assert max(abs(frame["delta_m"]) for frame in frames) < 1e-9 * DOSE

    answer("simulate out/study.toml --fields out --out forward")
    assert distance(load("forward/predicted.nii.gz"), load("out/predicted.nii.gz")) < 1e-6
    doubled = answer("simulate out/study.toml --fields out --dose 10 --out doubled")
    assert sum(frame["infused"] for frame in doubled["frames"]) == pytest.approx(10)
    assert "Dose" in Path("out/report.html").read_text()


@pytest.mark.parametrize(("flags", "status"), [("--window 1:16", "fail"), ("--window 10:16 --surface closed", "warn")])
def test_an_infusion_that_is_not_given_is_named_with_its_place(flags, status):
    series, mask, _ = infusion()
    summary = (failure if status == "fail" else answer)(line(series, mask, f"--plain --max-iterations 30 {flags}"))
    assert summary["status"] == status and "gain" not in said(summary)
    place = re.search(r"rises first within the tissue.*--source (\S+)", said(summary))[1]
    assert np.linalg.norm(np.array(place.split(","), float) - IN_WORLD) < 0.5


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--source 4,3,3", "give --source-times"),
        (PUMP, "give --source too"),
        (f"--source -14,13,11 {PUMP}", "outside the tissue"),
        (f"--source 4,3 {PUMP}", "--source"),
        ("--source 4,3,3 --source-times 30:10", "must end after"),
        ("--source 4,3,3 --source-times 100:110", "does not run during"),
        (f"--source 4,3,3 {PUMP} --epochs 16", "cannot start at frame 16"),
        (f"--source 4,3,3 {PUMP} --epochs 9,5", "must increase"),
    ],
)
def test_a_wrong_source_or_epoch_is_refused(flags, message):
    assert message in refusal(line(*infusion()[:2], flags))
