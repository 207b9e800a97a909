"""The head of head.py in voxels of 0.1 mm and 90 frames, as a laboratory scans a mouse.

    python fine_head.py FOLDER [--seed N] [--flow] [--uptake]

The tracer is solved in cells as large as the voxels, which takes some minutes. Each voxel's shares of tissue, fluid,
bone and muscle are counted in cells of 0.05 mm. Edges do not ring, and the signal-to-noise ratio is half of head.py's.
"""

import argparse
from pathlib import Path

import finite_volume as fv
import head
import nibabel as nib
import numpy as np
from finite_volume import Array
from scipy import ndimage

VOXEL, FRAMES, SNR = 0.1, 90, 20
TRUE_FIELDS = ("diffusivity", "clearance", "uptake")


def images(seed: int, flow: bool, uptake: bool) -> dict[str, Array]:
    made = head.transport(seed, flow, uptake, count=FRAMES, cell=VOXEL)
    rng = np.random.default_rng(seed)
    depth, thickness = (head.resampled(made[name].astype(np.float32), 2) for name in ("depth", "thickness"))
    tissue, to_fluid, to_bone, to_muscle = (
        fv.halve(depth > -reach) for reach in (0, thickness, thickness + 0.35, thickness + 2)
    )
    fluid, bone, muscle = to_fluid - tissue, to_bone - to_fluid, to_muscle - to_bone
    labels = made["regions"].astype(int)
    t1 = 1.9 * np.exp(rng.normal(0, 0.06, 256))[labels]
    still = 0.05 * bone * head.echo(1.0, 0.0) + 0.6 * muscle * head.echo(2.0, 0.0)
    inside = made["depth"] > 0
    nearest = [
        tuple(ndimage.distance_transform_edt(other, return_distances=False, return_indices=True))
        for other in (~inside, inside)
    ]
    scale = 0.8 * head.echo(1.9, 0.0)

    def frame(tracer: Array) -> Array:
        in_tissue, in_fluid = (tracer[places] for places in nearest)
        clean = (0.8 * tissue * head.echo(t1, in_tissue) + fluid * head.echo(3.5, in_fluid) + still) / scale
        noise = rng.standard_normal((2, *clean.shape), np.float32) / SNR
        return np.rint(1000 * np.hypot(clean + noise[0], noise[1])).astype(np.int16)

    water = 0.8 * tissue + fluid + 0.05 * bone + 0.6 * muscle + 1e-6
    fields = {name: made[f"fine_{name}"] for name in TRUE_FIELDS}
    return fields | {
        "raw": np.stack([frame(tracer) for tracer in np.moveaxis(made["tracer"], -1, 0)], axis=-1),
        "t1": 1000 * water / (0.8 * tissue / t1 + fluid / 3.5 + 0.05 * bone + 0.3 * muscle + 1e-6),
        "velocity": ndimage.zoom(made["velocity"], (2, 2, 2, 1), order=1, mode="nearest", grid_mode=True),
        "labels": labels * inside,
        "mask": inside,
        "true_mask": inside,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--flow", action="store_true")
    parser.add_argument("--uptake", action="store_true")
    asked = parser.parse_args()
    asked.folder.mkdir(parents=True, exist_ok=True)
    for name, values in images(asked.seed, asked.flow, asked.uptake).items():
        image = nib.Nifti1Image(values if name == "raw" else values.astype(np.float32), np.diag([VOXEL] * 3 + [1]))
        image.header.set_xyzt_units("mm", "sec")
        if name == "raw":
            image.header.set_zooms((VOXEL,) * 3 + (300 * head.FRAMES / FRAMES,))
        nib.save(image, asked.folder / f"{name}.nii.gz")
