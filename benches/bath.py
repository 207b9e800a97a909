"""Calibrates finite-volume phantoms in a bath with default settings, and measures what was found against the truth.

    python benches/bath.py FOLDER [--cases none-101 closed-141 ...] [--clean] [--jobs N] [-- FLAGS OF CALIBRATE]

`glymph` must be on the PATH. Phantoms and results that FOLDER already holds are used again. A case is a kind of flow
and a seed. It has uptake if the seed is even. Unless it is --clean, it is degraded by tests/reference/scanner.py, and
its mask is off by half a voxel if the seed leaves 2 or 3 when divided by 4.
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

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
# The method was designed on seeds 1 to 20, so these are an independent test of it.
SEEDS = {"none": range(101, 141), "closed": range(141, 151), "through": range(151, 161)}
FIELDS = ("diffusivity", "velocity", "clearance")
MEANS = (*FIELDS, "partition")

# A 90% interval reaches this many deviations to each side.
REACH = 1.645


@dataclass
class Score:
    """One run. Errors and coverage are by field; a velocity that is truly zero has no error."""

    case: str
    status: str
    verdict: str
    speed: float
    bound: float | None
    errors: dict[str, float]
    voxels_covered: dict[str, float]
    mean_covered: dict[str, bool]
    seconds: float
    has_false_fault: bool
    is_unexplained: bool


def load(path: Path) -> Array:
    return np.squeeze(nibabel.Nifti1Image.from_filename(path).get_fdata())


def size(values: Array) -> Array:
    """A scalar itself, and a vector's length."""
    return np.linalg.norm(values, axis=-1) if values.ndim == 4 else values


def has_wrong_mask(case: str) -> bool:
    return int(case.split("-")[1]) % 4 >= 2


def make(folder: Path, case: str, is_clean: bool) -> None:
    flow, seed = case.split("-")
    script = REFERENCE / ("finite_volume.py" if is_clean else "scanner.py")
    uptake = ["--uptake"] * (int(seed) % 2 == 0)
    mask_error = ["--mask-error", "0.5"] * (has_wrong_mask(case) and not is_clean)
    subprocess.run([sys.executable, script, folder, "--seed", seed, "--flow", flow, *uptake, *mask_error], check=True)


def calibrate(folder: Path, results: Path, flags: list[str]) -> None:
    scan = ["--frames", str(folder / "series.nii.gz"), "--mask", str(folder / "mask.nii.gz")]
    subprocess.run(["glymph", "calibrate", *scan, "--out", results, *flags], check=True, stdout=subprocess.DEVNULL)


def outermost(tissue: Voxels) -> Voxels:
    return np.asarray(tissue & ~ndimage.binary_erosion(tissue))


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
    true_mask = folder / "true_mask.nii.gz"
    brain = load(true_mask if true_mask.exists() else folder / "mask.nii.gz") > 0
    reached = where_tracer_came(load(folder / "series.nii.gz"), tissue & brain)
    flow = summary["flow"] or {}
    found_score = Score(
        case=case,
        status=summary["status"],
        verdict=flow.get("verdict", "-"),
        speed=float(np.sqrt(np.mean(size(load(results / "velocity.nii.gz"))[reached] ** 2))),
        bound=flow.get("speed_bound"),
        errors={},
        voxels_covered={},
        mean_covered={},
        seconds=sum(summary["timings"].values()),
        has_false_fault=flow.get("is_disturbed", False),
        is_unexplained=any("does not explain" in warning for warning in summary["warnings"]),
    )
    true_means = {"partition": 1.0}
    for field in FIELDS:
        true, found = (load(source / f"{field}.nii.gz") for source in (folder, results))
        scored = reached & outermost(tissue) if field == "clearance" else reached
        true_means[field] = float(size(true)[outermost(brain) if field == "clearance" else brain].mean())
        if true.any():
            error = np.linalg.norm(found[scored] - true[scored]) / np.linalg.norm(true[scored])
            found_score.errors[field] = float(error)
        if (results / f"{field}_deviation.nii.gz").exists():
            deviation = load(results / f"{field}_deviation.nii.gz")
            found_score.voxels_covered[field] = covered(field, found[scored], true[scored], deviation[scored])
    for field in MEANS if found_score.voxels_covered else ():
        mean = summary["regions"][0]["speed" if field == "velocity" else field]
        found_score.mean_covered[field] = mean["low"] <= true_means[field] <= mean["high"]
    return found_score


def is_sound(one: Score) -> bool:
    """Flow is found if there is one, and else bounded. No fault is seen, and D is close."""
    is_right = one.verdict != "flow" and one.bound is not None if one.case.startswith("none") else one.verdict == "flow"
    return is_right and not one.has_false_fault and one.errors["diffusivity"] < 0.2


def report(scores: list[Score]) -> None:
    print(
        "case         status verdict             rms speed  bound   errors of D, u, γ   voxels covered   means  seconds"
    )
    for one in scores:
        errors = " ".join(f"{one.errors.get(field, np.nan):5.3f}" for field in FIELDS)
        voxels = " ".join(f"{one.voxels_covered.get(field, np.nan):4.2f}" for field in FIELDS)
        means = "".join("y" if is_covered else "n" for is_covered in one.mean_covered.values())
        speeds = f"{one.speed:9.4f}  {one.bound or np.nan:6.4f}"
        verdicts = f"{one.status:6} {one.verdict:19}"
        print(f"{one.case:12} {verdicts} {speeds}  {errors}   {voxels}   {means:5}  {one.seconds:7.0f}")
    print(f'"The model does not explain these data" in {sum(one.is_unexplained for one in scores)} of {len(scores)}')
    assessed = [one for one in scores if one.mean_covered]
    for field in MEANS if assessed else ():
        of_means = np.mean([one.mean_covered[field] for one in assessed])
        of_voxels = [one.voxels_covered[field] for one in assessed if field in FIELDS]
        in_voxels = f", and {np.mean(of_voxels):.0%} of voxels" if of_voxels else ""
        print(f"90% intervals of the {field} cover {of_means:.0%} of whole-brain means{in_voxels}")


def own_arguments(parser: argparse.ArgumentParser) -> tuple[argparse.Namespace, list[str]]:
    """And the flags after `--`."""
    end = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    return parser.parse_args(sys.argv[1:end]), sys.argv[end + 1 :]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", default=[f"{flow}-{seed}" for flow in SEEDS for seed in SEEDS[flow]])
    parser.add_argument("--clean", action="store_true", help="independent noise of 4%%, and the right mask")
    parser.add_argument("--jobs", type=int, default=1, help="cases to run at a time")
    parser.add_argument("--results", default="results", help="the folder of results within each case's")
    parser.add_argument("--check", action="store_true", help="fail on a wrong verdict, a false fault, or a large error")
    asked, flags = own_arguments(parser)

    def measure(case: str) -> Score:
        folder = asked.folder / case
        if not (folder / "uptake.nii.gz").exists():
            make(folder, case, asked.clean)
        if not (folder / asked.results / "summary.json").exists():
            calibrate(folder, folder / asked.results, flags)
        return score(folder, case, folder / asked.results)

    with ThreadPoolExecutor(asked.jobs) as pool:
        scores = list(pool.map(measure, asked.cases))
    report(scores)
    if asked.check and not all(map(is_sound, scores)):
        sys.exit("a verdict is wrong, a fault is false, or D is far off")


if __name__ == "__main__":
    main()
