"""Calibrates the twin of a human study by region, and measures what was found against the truth.

    python benches/twin.py WMPARC FOLDER [--side MM] [--seed N] [--turn DEGREES] [--check] [-- FLAGS OF CALIBRATE]

The twin is that of tests/reference/folded.py: a cube cut from FreeSurfer's parcellation WMPARC, with its folds, turned
against the grid and solved at half the voxel size. Cortex and white matter differ in D, and nothing flows.
`glymph` must be on the PATH. A twin that FOLDER already holds is used again.
"""

import argparse
import json
import math
import subprocess
import sys
from pathlib import Path

TWIN = Path(__file__).parents[1] / "tests" / "reference" / "folded.py"
# By label.
REGIONS = {1: ("cortex", 0.008), 2: ("white matter", 0.004)}
TOLERANCE = 0.15


def calibrate(folder: Path, flags: list[str]) -> Path:
    scan = [f"--{flag}={folder / name}.nii.gz" for flag, name in (("frames", "series"), ("labels", "labels"))]
    command = ["glymph", "calibrate", *scan, "--by-region", "--out", str(folder / "results"), "--overwrite", *flags]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return folder / "results" / "summary.json"


def report(summary_file: Path) -> bool:
    """Whether each D is within the tolerance, and the verdict is not "flow"."""
    summary = json.loads(summary_file.read_text())
    found = {region["label"]: region["diffusivity"] for region in summary["regions"]}
    errors = []
    for label, (name, true) in REGIONS.items():
        mean, low, high = (found[label][key] or math.nan for key in ("mean", "low", "high"))
        errors.append(mean / true - 1)
        print(f"{name:13} D = {mean:.5f} ({low:.5f} to {high:.5f}), truly {true}: {errors[-1]:+.1%}")
    verdict = (summary["flow"] or {}).get("verdict")
    print(f"verdict on flow: {verdict}; {sum(summary['timings'].values()):.0f} seconds")
    return verdict != "flow" and all(abs(error) <= TOLERANCE for error in errors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("wmparc", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--side", default="48", help="of the cube, in mm")
    parser.add_argument("--seed", default="1")
    parser.add_argument("--turn", default="12", help="against the grid, in degrees")
    parser.add_argument("--check", action="store_true", help='fail if the verdict is "flow", or a D is 15%% off')
    own, flags = sys.argv[1:], []
    if "--" in own:
        own, flags = own[: own.index("--")], own[own.index("--") + 1 :]
    asked = parser.parse_args(own)
    if not (asked.folder / "labels.nii.gz").exists():
        twin = ["--side", asked.side, "--seed", asked.seed, "--turn", asked.turn]
        subprocess.run([sys.executable, TWIN, asked.wmparc, asked.folder, *twin], check=True)
    if not report(calibrate(asked.folder, flags)) and asked.check:
        sys.exit('the verdict is "flow", or a D is far off')


if __name__ == "__main__":
    main()
