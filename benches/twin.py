"""Calibrates the twin of a human study by region, and measures what was found against the truth.

    python benches/twin.py WMPARC FOLDER [--side MM] [--seed N] [--check] [-- FLAGS OF CALIBRATE]

The twin is a cube cut from FreeSurfer's parcellation WMPARC, with its folds, in a bath of tracer. Finite volumes of
0.5 mm give eight noisy frames of 1 mm over three days. Cortex and white matter differ in D, and nothing flows.
`glymph` must be on the PATH. A twin that FOLDER already holds is used again.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import nibabel
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "reference"))
import finite_volume as fv  # noqa: E402

Array = NDArray[np.float64]
Labels = NDArray[np.int32]

HOURS = (0, 2, 4, 7, 12, 24, 48, 72)
DIFFUSIVITY = {"cortex": 0.008, "white matter": 0.004}
CLEARANCE = 0.01
NOISE = 0.04
TOLERANCE = 0.15

# The cube's centre lies this many mm right of, before and above the brain's. Around it is a margin of bath.
OFFSET = (-28, 0, 38)
MARGIN = 4


def cube_of_labels(wmparc: Path, side: int) -> Labels:
    """Cortex and cerebral white matter alone."""
    labels = np.asarray(nibabel.as_closest_canonical(nibabel.MGHImage.from_filename(wmparc)).dataobj, np.int32)
    corner = np.round(np.argwhere(labels).mean(axis=0) + OFFSET - side / 2).astype(int)
    cube = labels[tuple(slice(low, low + side) for low in corner)]
    return np.pad(cube * (cube >= 1000), MARGIN)


def doubled(values: Array) -> Array:
    return np.asarray(np.kron(values, np.ones((2, 2, 2))), np.float64)


def write_twin(labels: Labels, seed: int, folder: Path) -> None:
    nearest = ndimage.distance_transform_edt(labels == 0, return_distances=False, return_indices=True)
    filled = labels[tuple(nearest)]
    level = ndimage.gaussian_filter(doubled(np.sign(labels) - 0.5), 0.8)
    diffusivity = doubled(np.where(filled < 3000, DIFFUSIVITY["cortex"], DIFFUSIVITY["white matter"]))
    tissue = fv.Tissue(0.5, level, diffusivity, np.full(level.shape, CLEARANCE))
    x, y, z = fv.points(level.shape, tissue.cell)
    height = np.exp(0.3 * np.sin(0.07 * x + 0.05 * y + seed))
    hours_to_peak = 9 + 2 * np.tanh(0.03 * z)

    def bath(minutes: float) -> Array:
        age = minutes / 60 / hours_to_peak
        return np.asarray(height * age**2 / (1 + age**2) * np.exp(-minutes / 60 / 24))

    minutes = [60.0 * hour for hour in HOURS]
    scan = fv.scan(tissue, fv.solve(tissue, bath, minutes), NOISE, seed)
    folder.mkdir(parents=True, exist_ok=True)
    for name, values in (("series", scan["series"]), ("labels", filled * scan["mask"])):
        image = nibabel.Nifti1Image(values.astype(np.float32), np.eye(4))
        image.header.set_xyzt_units("mm")
        image.to_filename(folder / f"{name}.nii.gz")


def calibrate(folder: Path, flags: list[str]) -> Path:
    times = ",".join(str(60 * hour) for hour in HOURS)
    scan = ["--frames", str(folder / "series.nii.gz"), "--times", times, "--labels", str(folder / "labels.nii.gz")]
    results = ["--out", str(folder / "results"), "--overwrite"]
    command = ["glymph", "calibrate", *scan, "--group-labels", "--by-region", *results, *flags]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return folder / "results" / "summary.json"


def report(summary_file: Path) -> bool:
    """Whether each D is within the tolerance, and the verdict is not "flow"."""
    summary = json.loads(summary_file.read_text())
    found = {region["name"]: region["diffusivity"] for region in summary["regions"]}
    errors = {name: found[name]["mean"] / true - 1 for name, true in DIFFUSIVITY.items()}
    for name, true in DIFFUSIVITY.items():
        mean, low, high = (found[name][key] or np.nan for key in ("mean", "low", "high"))
        print(f"{name:13} D = {mean:.5f} ({low:.5f} to {high:.5f}), truly {true}: {errors[name]:+.1%}")
    verdict = (summary["flow"] or {}).get("verdict")
    print(f"verdict on flow: {verdict}; {sum(summary['timings'].values()):.0f} seconds")
    return verdict != "flow" and all(abs(error) <= TOLERANCE for error in errors.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("wmparc", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--side", type=int, default=56, help="of the cube, in mm")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--check", action="store_true", help='fail if the verdict is "flow", or a D is 15%% off')
    own, flags = sys.argv[1:], []
    if "--" in own:
        own, flags = own[: own.index("--")], own[own.index("--") + 1 :]
    asked = parser.parse_args(own)
    if not (asked.folder / "labels.nii.gz").exists():
        write_twin(cube_of_labels(asked.wmparc, asked.side), asked.seed, asked.folder)
    if not report(calibrate(asked.folder, flags)) and asked.check:
        sys.exit('the verdict is "flow", or a D is far off')


if __name__ == "__main__":
    main()
