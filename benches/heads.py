"""Calibrates simulated heads with default settings, and measures what was found against the truth.

    python benches/heads.py FOLDER [--cases none-201 flow-231 ...] [--percent] [--jobs N] [-- FLAGS OF CALIBRATE]

`glymph` must be on the PATH. Heads and results that FOLDER already holds are used again. A case is a kind and a seed of
tests/reference/head.py. It has uptake if the seed is even. If the seed leaves 1 when divided by 3, its mask is off by
half a voxel; and if it leaves 2, it has three times the dose.
"""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from bath import REFERENCE, load, outermost, own_arguments
from scipy import ndimage

# The method was designed on seeds below 200.
SEEDS = {"none": range(201, 231), "flow": range(231, 246), "vessels": range(251, 256)}
SEQUENCE = "--signal spgr --tr 15 --flip-angle 15 --relaxivity 3.2 --t1-unit ms --baseline 1:3".split()
MEANS = ("diffusivity", "clearance", "partition", "uptake")
PARTITION = 0.25

# Tracer reaches about so many voxels deep.
REACH = 4


@dataclass
class Score:
    """One run. Means are over the truth, and an uptake that is truly zero has none."""

    case: str
    status: str
    verdict: str
    has_bound: bool
    errors: dict[str, float]
    means: dict[str, float]
    covered: dict[str, bool]
    claims_uptake: bool
    seconds: float


def make(folder: Path, case: str) -> None:
    kind, seed = case.split("-")
    flags = [f"--{kind}"] * (kind != "none") + ["--uptake"] * (int(seed) % 2 == 0)
    flags += [[], ["--mask-error", "0.5"], ["--dose", "3"]][int(seed) % 3]
    subprocess.run([sys.executable, REFERENCE / "head.py", folder, "--seed", seed, *flags], check=True)


def calibrate(folder: Path, results: Path, is_percent: bool, flags: list[str]) -> None:
    raw = ["--frames", str(folder / "raw.nii.gz"), "--t1", str(folder / "t1.nii.gz"), *SEQUENCE]
    frames = ["--frames", str(folder / "percent.nii.gz")] if is_percent else raw
    command = ["glymph", "calibrate", *frames, "--mask", str(folder / "mask.nii.gz"), "--out", str(results), *flags]
    subprocess.run(command, check=True, capture_output=True)


def score(folder: Path, case: str, results: Path) -> Score:
    summary = json.loads((results / "summary.json").read_text())
    brain = load(folder / "true_mask.nii.gz") > 0
    reached = brain & (ndimage.distance_transform_edt(brain) <= REACH) & (load(results / "tissue.nii.gz") > 0)
    errors = {}
    for field in ("diffusivity", "velocity"):
        true, found = (load(source / f"{field}.nii.gz")[reached] for source in (folder, results))
        errors[field] = float(np.linalg.norm(found - true) / np.linalg.norm(true)) if true.any() else np.nan
    truth = {"partition": PARTITION}
    for field in ("diffusivity", "clearance", "uptake"):
        truth[field] = float(
            load(folder / f"{field}.nii.gz")[outermost(brain) if field == "clearance" else brain].mean()
        )
    whole = summary["regions"][0]
    return Score(
        case=case,
        status=summary["status"],
        verdict=summary["flow"]["verdict"],
        has_bound=summary["flow"]["speed_bound"] is not None,
        errors=errors,
        means={field: whole[field]["mean"] / truth[field] if truth[field] else np.nan for field in MEANS},
        covered={field: (whole[field]["low"] or 0) <= truth[field] <= (whole[field]["high"] or 0) for field in MEANS},
        claims_uptake=(whole["uptake"]["low"] or 0) > 0,
        seconds=sum(summary["timings"].values()),
    )


def is_sound(one: Score) -> bool:
    """The verdict is right, no uptake is claimed without cause, and D and γ are close."""
    verdict = "flow" if one.case.startswith("flow") else "diffusion-suffices"
    has_false_uptake = one.claims_uptake and np.isnan(one.means["uptake"])
    is_close = one.errors["diffusivity"] < 0.18 and abs(one.means["clearance"] - 1) < 0.25
    return one.verdict == verdict and is_close and not has_false_uptake


def report(scores: list[Score]) -> None:
    print(
        "case         status verdict            bound  errors of D, u  means of D, γ, κ, r   covered claims r  seconds"
    )
    for one in scores:
        errors, means = (" ".join(f"{value:5.2f}" for value in own.values()) for own in (one.errors, one.means))
        covered = "".join("y" if is_covered else "n" for is_covered in one.covered.values())
        verdicts = f"{one.status:6} {one.verdict:18} {one.has_bound!s:5}"
        print(f"{one.case:12} {verdicts}  {errors}   {means}   {covered:6}  {one.claims_uptake!s:8} {one.seconds:7.0f}")
    for field in MEANS:
        print(f"90% intervals of the {field} cover {np.mean([one.covered[field] for one in scores]):.0%} of the means")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", default=[f"{kind}-{seed}" for kind in SEEDS for seed in SEEDS[kind]])
    parser.add_argument("--percent", action="store_true", help="give the percent change, and nothing of the sequence")
    parser.add_argument("--jobs", type=int, default=1, help="cases to run at a time")
    parser.add_argument("--check", action="store_true", help="fail on a wrong verdict, a false uptake or a large error")
    asked, flags = own_arguments(parser)

    def measure(case: str) -> Score:
        folder = asked.folder / case
        results = folder / ("of-percent" if asked.percent else "of-signal")
        if not (folder / "percent.nii.gz").exists():
            make(folder, case)
        if not (results / "summary.json").exists():
            calibrate(folder, results, asked.percent, flags)
        return score(folder, case, results)

    with ThreadPoolExecutor(asked.jobs) as pool:
        scores = list(pool.map(measure, asked.cases))
    report(scores)
    if asked.check and not all(map(is_sound, scores)):
        sys.exit("a verdict is wrong, an uptake is false, or D or γ is far off")


if __name__ == "__main__":
    main()
