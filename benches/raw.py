"""Raw signal of a mouse in a bath, whose head moves or whose scanner drifts.

    python benches/raw.py FOLDER

Each scan has its own anatomy and noise. `glymph` must be on the PATH.
"""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "reference"))
import finite_volume as fv  # noqa: E402
import scanner  # noqa: E402

VOXEL = 0.3
MOUSE = fv.mouse(1, "none", has_uptake=False, noise=0.0)
MASK = MOUSE["mask"] > 0
TRACER = np.pad(MOUSE["series"], [(0, 0)] * 3 + [(2, 0)])
CENTRE = np.array(ndimage.center_of_mass(MASK))
PROGRESS = np.linspace(0, 1, TRACER.shape[3])
COURSES = {"still": 0 * PROGRESS, "drift": PROGRESS, "jerk": 1.0 * (PROGRESS > 0.25)}
FOLDER = Path(sys.argv[1])


def scan(seed: int, snr: float, course: str, gain: float = 0.0) -> tuple[Path, fv.Array]:
    """Its folder, and each frame's shift in voxels and turn in degrees: up to 2 and 3."""
    rng = np.random.default_rng(seed)
    anatomy = 1000 * np.where(MASK, 1, 0.6) * np.exp(0.15 * scanner.smooth_field(MASK.shape, 1.2, rng))
    farthest = [size * axis / np.linalg.norm(axis) for size, axis in zip((2, 3), rng.normal(size=(2, 3)), strict=True)]
    motions = np.outer(COURSES[course], np.concatenate(farthest))
    frames = anatomy[..., None] * (1 + TRACER) * (1 + gain * PROGRESS)
    for n in np.flatnonzero(COURSES[course]):
        back = Rotation.from_rotvec(motions[n, 3:], degrees=True).inv().as_matrix()
        frames[..., n] = ndimage.affine_transform(
            frames[..., n], back, CENTRE - back @ (CENTRE + motions[n, :3]), mode="nearest"
        )
    folder = FOLDER / f"{course}-{gain}-{snr}-{seed}"
    folder.mkdir(parents=True, exist_ok=True)
    for name, values in ("raw", frames + rng.normal(0, 1000 / snr, frames.shape)), ("mask", MASK):
        nibabel.save(nibabel.Nifti1Image(values.astype(np.float32), np.diag([VOXEL] * 3 + [1])), folder / f"{name}.nii")
    return folder, motions


def glymph(folder: Path, words: str) -> Any:
    line = f"glymph {words} --frames raw.nii --mask mask.nii --interval 5 --baseline 1:3 --threads 1 --json"
    return json.loads(subprocess.run(line.split(), cwd=folder, check=True, capture_output=True).stdout)


def worst_error(traces: list[dict[str, Any]], motions: fv.Array) -> float:
    """In the root mean square over the brain, in voxels, of the frame that is furthest off."""
    offsets = np.argwhere(MASK) - CENTRE
    errors = np.array([[*np.divide(trace["shift"], VOXEL), *trace["turn"]] for trace in traces]) - motions
    return max(
        float(np.sqrt(((error[:3] + np.cross(np.radians(error[3:]), offsets)) ** 2).sum(1).mean())) for error in errors
    )


def still(seed: int) -> tuple[int, float]:
    folder, motions = scan(seed, [30, 100][seed % 2], "still")
    return len(glymph(folder, "inspect")["warnings"]), worst_error(
        glymph(folder, "inspect --register")["traces"], motions
    )


def fitted(snr: float) -> None:
    still_value = None
    for course, gain in ("still", 0.0), ("drift", 0.0), ("jerk", 0.0), ("still", 0.03):
        folder, motions = scan(101, snr, course, gain)
        summary = glymph(folder, "calibrate --register --overwrite")
        value = summary["regions"][0]["diffusivity"]["mean"]
        still_value = still_value or value
        print(
            f"SNR {snr}, {course}, gain {gain:+.0%}: found to {worst_error(summary['traces'], motions):.3f} voxel;",
            f"D is {value / still_value:.3f} of the still head's; {summary['flow']['verdict']}",
            flush=True,
        )


with ThreadPoolExecutor(2) as pool:
    warnings, moved = zip(*pool.map(still, range(1, 21)), strict=True)
    print(f"Twenty still heads: {sum(warnings)} warnings, and moved by up to {max(moved):.3f} voxel", flush=True)
    list(pool.map(fitted, [30, 100]))
