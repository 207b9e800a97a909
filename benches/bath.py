"""Calibrates finite-volume phantoms in a bath with default settings, and measures what was found against the truth.

    python benches/bath.py FOLDER [--cases none-1 closed-11 ...] [--jobs N] [-- FLAGS OF CALIBRATE]

`glymph` must be on the PATH. Phantoms and results that FOLDER already holds are used again. A case is a kind of flow
and a seed; those without flow have uptake if the seed is even.
"""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import nibabel
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Array = NDArray[np.float64]
Voxels = NDArray[np.bool_]

PHANTOM = Path(__file__).parents[1] / "tests" / "reference" / "finite_volume.py"
SEEDS = {"none": range(1, 11), "closed": range(11, 16), "through": range(16, 21)}
FIELDS = ("diffusivity", "velocity", "clearance")

# A 90% interval reaches this many deviations to each side.
REACH = 1.645


@dataclass
class Score:
    """One run. Errors and coverage are by field; a velocity that is truly zero has no error."""

    case: str
    verdict: str
    speed: float
    bound: float | None
    errors: dict[str, float]
    voxels_covered: dict[str, float]
    mean_covered: dict[str, bool]
    seconds: float
    has_false_fault: bool


def load(path: Path) -> Array:
    return np.squeeze(nibabel.Nifti1Image.from_filename(path).get_fdata())


def size(values: Array) -> Array:
    """A scalar itself, and a vector's length."""
    return np.linalg.norm(values, axis=-1) if values.ndim == 4 else values


def run(folder: Path, case: str, results: Path, flags: list[str]) -> None:
    flow, seed = case.split("-")
    if not (folder / "uptake.nii.gz").exists():
        uptake = ["--uptake"] * (flow == "none" and int(seed) % 2 == 0)
        subprocess.run([sys.executable, PHANTOM, folder, "--seed", seed, "--flow", flow, *uptake], check=True)
    if not (results / "summary.json").exists():
        scan = ["--frames", str(folder / "series.nii.gz"), "--mask", str(folder / "mask.nii.gz")]
        subprocess.run(["glymph", "calibrate", *scan, "--out", results, *flags], check=True, stdout=subprocess.DEVNULL)


def where_tracer_came(series: Array, tissue: Voxels) -> Voxels:
    peaks = series.max(axis=-1)
    return tissue & (peaks > 0.1 * np.quantile(peaks[tissue], 0.99))


def covered(field: str, found: Array, true: Array, deviation: Array) -> float:
    if field == "velocity":
        return float(np.mean(np.abs(found - true) <= REACH * deviation))
    return float(np.mean(np.abs(np.log(found / true)) <= REACH * deviation / found))


def score(folder: Path, case: str, results: Path) -> Score:
    summary = json.loads((results / "summary.json").read_text())
    tissue = load(results / "tissue.nii.gz") > 0
    outermost = tissue & ~ndimage.binary_erosion(tissue)
    reached = where_tracer_came(load(folder / "series.nii.gz"), tissue)
    flow = summary["flow"] or {}
    velocity = load(results / "velocity.nii.gz")
    speed = float(np.sqrt(np.mean(size(velocity)[reached] ** 2)))
    seconds = sum(summary["timings"].values())
    verdict = flow.get("verdict", "-")
    has_false_fault = flow.get("is_disturbed", False)
    found_score = Score(case, verdict, speed, flow.get("speed_bound"), {}, {}, {}, seconds, has_false_fault)
    for field in FIELDS:
        stands = outermost if field == "clearance" else tissue
        true, found = (load(source / f"{field}.nii.gz") for source in (folder, results))
        scored = reached & stands
        if true.any():
            error = np.linalg.norm(found[scored] - true[scored]) / np.linalg.norm(true[scored])
            found_score.errors[field] = float(error)
        mean = summary["regions"][0]["speed" if field == "velocity" else field]
        if mean["low"] is not None:
            deviation = load(results / f"{field}_deviation.nii.gz")
            found_score.voxels_covered[field] = covered(field, found[scored], true[scored], deviation[scored])
            found_score.mean_covered[field] = bool(mean["low"] <= size(true)[stands].mean() <= mean["high"])
    return found_score


def is_sound(one: Score) -> bool:
    """What holds on any mesh: no false verdict or fault, and errors below half of what a closed surface makes."""
    false_verdict = "flow" if one.case.startswith("none") else "diffusion-suffices"
    is_close = one.errors["diffusivity"] < 0.28 and one.errors["clearance"] < 0.33
    return one.verdict != false_verdict and not one.has_false_fault and is_close


def report(scores: list[Score]) -> None:
    print("case        verdict             rms speed  bound   errors of D, u, γ   voxels covered   means  seconds")
    for one in scores:
        errors = " ".join(f"{one.errors.get(field, np.nan):5.3f}" for field in FIELDS)
        voxels = " ".join(f"{one.voxels_covered.get(field, np.nan):4.2f}" for field in FIELDS)
        means = "".join("y" if is_covered else "n" for is_covered in one.mean_covered.values())
        speeds = f"{one.speed:9.4f}  {one.bound or np.nan:6.4f}"
        print(f"{one.case:11} {one.verdict:19} {speeds}  {errors}   {voxels}   {means:5}  {one.seconds:7.0f}")
    assessed = [one for one in scores if one.mean_covered]
    for field in FIELDS if assessed else ():
        of_voxels = np.mean([one.voxels_covered[field] for one in assessed])
        of_means = np.mean([one.mean_covered[field] for one in assessed])
        print(f"90% intervals of the {field} cover {of_voxels:.0%} of voxels, and {of_means:.0%} of whole-brain means")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", default=[f"{flow}-{seed}" for flow in SEEDS for seed in SEEDS[flow]])
    parser.add_argument("--jobs", type=int, default=1, help="cases to run at a time")
    parser.add_argument("--results", default="results", help="the folder of results within each case's")
    parser.add_argument("--check", action="store_true", help="fail on a false verdict or fault, or a large error")
    own, flags = sys.argv[1:], []
    if "--" in own:
        own, flags = own[: own.index("--")], own[own.index("--") + 1 :]
    asked = parser.parse_args(own)

    def measure(case: str) -> Score:
        folder = asked.folder / case
        run(folder, case, folder / asked.results, flags)
        return score(folder, case, folder / asked.results)

    with ThreadPoolExecutor(asked.jobs) as pool:
        scores = list(pool.map(measure, asked.cases))
    report(scores)
    if asked.check and not all(map(is_sound, scores)):
        sys.exit("a verdict or a fault is false, or D or γ is far off")


if __name__ == "__main__":
    main()
