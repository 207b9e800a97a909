"""Cohorts of small animals that differ in size, infusion and fields, as a scanner shows them.

    python benches/cohort.py FOLDER [--cases lower regional none] [-- FLAGS OF glymph cohort]

In `lower`, D is 30% lower in the second group of six; in `regional`, it is 40% lower in one region of four. In `none`,
twelve animals of one kind are regrouped at random, which should find nothing, in the table or in the map.
`glymph` must be on the PATH.
"""

import argparse
import csv
import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from bath import load

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "reference"))
import finite_volume as fv  # noqa: E402
import scanner  # noqa: E402

SHAPE, CELL, FRAMES = (56, 64, 52), 0.15, 20
LOWER = 0.7
SEMI_AXES = np.array([2.9, 3.5, 2.6])
REGROUPINGS = 200
# The factor of D in each of four regions.
KINDS = {"usual": [1.0] * 4, "lower": [LOWER] * 4, "regional": [1.0, 1.0, 0.6, 1.0]}
GROUPS = {"lower": ("usual", "lower"), "regional": ("usual", "regional"), "none": ("usual", "usual")}


def write_animal(folder: Path, seed: int, factors: list[float]) -> None:
    rng = np.random.default_rng(seed)
    x, y, z = fv.points(SHAPE, CELL)
    a, b, c = SEMI_AXES * rng.uniform(0.9, 1.05, 3)
    level = 1 - (x / a) ** 2 - (y / b) ** 2 - (z / c) ** 2
    region = ((x > 0) + 2 * (y > 0) + 0 * level).astype(int)
    diffusivity, clearance = (mean * np.exp(0.08 * rng.normal()) + 0 * level for mean in (0.008, 0.015))
    height, delay, pace = rng.uniform(0.7, 1.4), rng.uniform(10, 16), rng.uniform(18, 26)

    def bath(minute: float) -> fv.Array:
        age = np.maximum(minute - delay - 1.5 * y, 0) / pace
        return np.asarray(height * (1.2 - 0.1 * z + 0 * x) * age**2 * np.exp(2 - 2 * age))

    tissue = fv.Tissue(CELL, level, diffusivity * np.array(factors)[region], clearance)
    made = fv.scan(tissue, fv.solve(tissue, bath, [5.0 * n for n in range(FRAMES)]), noise=0, seed=0)
    series = scanner.scanned(made["series"], made["mask"], seed)
    folder.mkdir(parents=True)
    # The template is the ellipsoid of the usual size, on the same grid.
    middle = 0.15 * (np.array(made["mask"].shape) - 1)
    offsets = 0.3 * np.moveaxis(np.indices(made["mask"].shape), 0, -1) - middle
    images = {"series": series, "mask": made["mask"], "labels": 1 + region[::2, ::2, ::2]}
    for name, values in (images | {"places": middle + offsets * [a, b, c] / SEMI_AXES}).items():
        nibabel.save(
            nibabel.Nifti1Image(values.astype(np.float32), np.diag([0.3, 0.3, 0.3, 1])), folder / f"{name}.nii"
        )


def write_table(path: Path, animals: list[str], groups: list[str]) -> None:
    rows = [
        [name, group, *(f"{name}/{part}.nii" for part in ("series", "mask", "labels", "places"))]
        for name, group in zip(animals, groups, strict=True)
    ]
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([["subject", "group", "frames", "mask", "labels", "template_map"], *rows])


def timed(*words: str | Path) -> tuple[Any, float]:
    start = time.perf_counter()
    done = subprocess.run(["glymph", *words, "--interval", "5", "--json"], check=True, capture_output=True)
    return json.loads(done.stdout), time.perf_counter() - start


def run_case(folder: Path, case: str, flags: list[str]) -> None:
    kinds = [kind for kind in GROUPS[case] for _ in range(6)]
    animals = [f"{kind}-{seed}" for seed, kind in enumerate(kinds, 1)]
    for seed, (name, kind) in enumerate(zip(animals, kinds, strict=True), 1):
        if not (folder / name).exists():
            write_animal(folder / name, seed, KINDS[kind])
    table, groups = folder / f"{case}.csv", ["a"] * 6 + ["b"] * 6
    write_table(table, animals, groups)
    # The cases share a folder, and so the fits of the animals that they have in common.
    command: list[str | Path] = ["cohort", table, "--out", folder / "cohort", *flags]
    cohort, seconds = timed(*command)
    print(f"{case}, in {seconds:.0f} s:")
    for effect in cohort["effects"]:
        if effect["p_adjusted"] < 0.05 or effect["label"] is None:
            print(
                "  {name:12} {field:12} {ratio:.3f} ({low:.3f} to {high:.3f}), adjusted p {p_adjusted:.2g}".format(
                    **effect
                )
            )
    [test] = cohort["maps"]
    ratio, p = (load(folder / "cohort" / f"{test[stem]}.nii.gz") for stem in ("ratio_map", "p_map"))
    labels = load(folder / animals[0] / "labels.nii")
    for label in range(1, 5):
        own = (labels == label) & (ratio > 0)
        print(f"  map, region {label}: ratio {np.median(ratio[own]):.2f}, {np.mean(p[own] < 0.05):.0%} differs")
    if case == "none":
        rng, findings = np.random.default_rng(0), np.zeros(2, int)
        for _ in range(REGROUPINGS):
            write_table(table, animals, list(rng.permutation(groups)))
            told = timed(*command, "--step", "gather")[0]
            findings += [any(test["p_adjusted"] < 0.05 for test in told[kind]) for kind in ("effects", "maps")]
        print(
            f"  of {REGROUPINGS} regroupings, {findings[0]} have a finding in the table, and {findings[1]} in the map"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", choices=list(GROUPS), default=list(GROUPS))
    parser.add_argument("flags", nargs="*")
    asked = parser.parse_intermixed_args()
    for case in asked.cases:
        run_case(asked.folder, case, asked.flags)
    first = asked.folder / "usual-1"
    scan: list[str | Path] = [
        "--frames",
        first / "series.nii",
        "--mask",
        first / "mask.nii",
        "--out",
        asked.folder / "alone",
    ]
    print(f"One animal on one thread takes {timed('calibrate', *scan, '--overwrite', '--threads', '1')[1]:.1f} s")


if __name__ == "__main__":
    main()
