"""Infusions into the tissue and changes of state, on independent phantoms as a scanner shows them.

    python benches/changes.py FOLDER [--seeds 1 2 3] [--kinds point ball doubling steady] [--jobs N] [-- FLAGS]

A row gives the run's status and its verdict on flow, and each value that was found over the true one.
"""

import argparse
import dataclasses
import json
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.typing import NDArray

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "reference"))
import finite_volume as fv
import scanner

Array = NDArray[np.float64]

SHAPE, CELL = (72, 96, 56), 0.15
TIMES = 5.0 * np.arange(24)
PUMP = (12.0, 42.0)
DOSE = 10.0
# The fields change at this frame, counted from 1.
CHANGE = 12
# Tracer came where a voxel's peak passes this share of the peaks' 99th percentile.
REACHED = 0.1


def make_tissue(rng: np.random.Generator) -> Any:
    x, y, z = fv.points(SHAPE, CELL)

    def varied(mean: float) -> Array:
        waves = zip(rng.normal(0, 0.4, (6, 3)), rng.uniform(0, 2 * np.pi, 6), strict=True)
        return np.asarray(mean * np.exp(0.2 * sum(np.cos(a * x + b * y + c * z + p) for (a, b, c), p in waves)))

    return fv.Tissue(CELL, 1 - (x / 4.2) ** 2 - (y / 6) ** 2 - (z / 3.1) ** 2, varied(0.008), varied(0.015))


def infuse(tissue: Any, kind: str, rng: np.random.Generator, folder: Path) -> tuple[list[Array], list[str]]:
    """Into a Gaussian whose centre is given to the nearest voxel, or into a ball that is given as an image."""
    centre = np.array([1.5, 1.0, 0.0]) + rng.uniform(-0.5, 0.5, 3)
    squared = sum((axis - middle) ** 2 for axis, middle in zip(fv.points(SHAPE, CELL), centre, strict=True))
    shape = np.asarray(np.exp(-0.5 * squared / 0.3**2) if kind == "point" else squared < 0.6**2, float)
    rate = DOSE / (PUMP[1] - PUMP[0]) * shape / (shape.sum() * CELL**3)
    frames = fv.solve(tissue, lambda _: 0 * rate, TIMES, source=lambda time: rate * (PUMP[0] <= time < PUMP[1]))
    save(folder / "source.nii", fv.halve(shape) >= 0.5)
    tip = np.round((centre + 0.5 * CELL * np.array(SHAPE)) / 0.3 - 0.5) * 0.3
    site = ",".join(map(str, tip)) if kind == "point" else str(folder / "source.nii")
    return frames, ["--source", site, "--source-times", f"{PUMP[0]}:{PUMP[1]}"]


def bathe(tissue: Any, factor: float) -> list[Array]:
    _, y, z = fv.points(SHAPE, CELL)

    def bath(time: float) -> Array:
        age = np.maximum(time - 14 - 1.5 * y, 0) / 22
        return np.broadcast_to((1.2 - 0.1 * z) * age**2 * np.exp(2 - 2 * age), SHAPE)

    early: list[Array] = fv.solve(tissue, bath, TIMES[:CHANGE])
    later = dataclasses.replace(tissue, diffusivity=factor * tissue.diffusivity)
    return early + list(fv.solve(later, bath, TIMES[CHANGE - 1 :], initial=early[-1])[1:])


def save(path: Path, values: NDArray[Any]) -> None:
    image = nibabel.Nifti1Image(values.astype(np.float32), np.diag([0.3, 0.3, 0.3, 1]))
    image.header.set_xyzt_units("mm", "sec")
    image.header["pixdim"][4] = 300
    image.to_filename(path)


def with_interval(estimate: dict[str, float], truth: float) -> str:
    mean, low, high = (estimate[key] / truth for key in ("mean", "low", "high"))
    return f"{mean:.3f} ({low:.3f} to {high:.3f})"


def run(job: tuple[Path, str, int, float, list[str]]) -> str:
    parent, kind, seed, noise, flags = job
    folder = parent / f"{kind}-{seed}"
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(seed)
    tissue = make_tissue(rng)
    is_infused = kind in ("point", "ball")
    factor = 2.0 if kind == "doubling" else 1.0
    frames, own = (
        infuse(tissue, kind, rng, folder) if is_infused else (bathe(tissue, factor), ["--epochs", str(CHANGE)])
    )
    made = fv.scan(tissue, frames, noise=0, seed=0)
    mask = made["mask"]
    save(folder / "series.nii", scanner.scanned(made["series"], mask, seed, noise))
    save(folder / "mask.nii", mask)

    out = folder / "results"
    scan = ["--frames", str(folder / "series.nii"), "--mask", str(folder / "mask.nii"), "--out", str(out)]
    line = ["glymph", "calibrate", *scan, "--overwrite", "--json", *own, *flags]
    summary = json.loads(subprocess.run(line, check=True, capture_output=True).stdout)
    means = summary["regions"][0]["own"]
    peaks = made["series"].max(axis=-1)
    came = mask & (peaks > REACHED * np.quantile(peaks[mask], 0.99))
    found = nibabel.Nifti1Image.from_filename(out / f"diffusivity{'' if is_infused else '_epochs'}.nii.gz").get_fdata()
    ratios = found[came].mean(axis=0) / made["diffusivity"][came].mean()
    row = f"{kind}-{seed}: {summary['status']}, {summary['flow']['verdict']}; "
    if is_infused:
        return row + f"D where tracer came {ratios:.3f}, dose {with_interval(means['dose'], DOSE)}"
    of_diffusivity = with_interval(means["diffusivity_ratio_2"], factor)
    changes = f"of D {of_diffusivity}, of γ {with_interval(means['clearance_ratio_2'], 1)}"
    return row + f"D in each epoch {ratios[0]:.3f} and {ratios[1] / factor:.3f}; ratios {changes}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--kinds", nargs="+", default=["point", "ball", "doubling", "steady"])
    parser.add_argument("--noise", type=float, default=0.15, help="as a share of the greatest mean of the tissue")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("flags", nargs="*")
    asked = parser.parse_intermixed_args()
    with ProcessPoolExecutor(asked.jobs) as pool:
        jobs = [(asked.folder, kind, seed, asked.noise, asked.flags) for kind in asked.kinds for seed in asked.seeds]
        for row in pool.map(run, jobs):
            print(row, flush=True)
