"""A mouse's whole head, as a gradient echo sees it: the raw signal that a laboratory starts from.

    python head.py FOLDER [--seed N] [--flow] [--uptake] [--vessels] [--deep-fluid] [--snr RATIO] [--dose MM]
        [--mask-error VOXELS]

Unlike the bath of finite_volume.py, the brain has a real shape, the fluid is a film of uneven thickness with bone
beyond it, tissue holds a quarter of the fluid's concentration, the signal saturates, edges ring, and the noise is
Rician. It writes raw.nii.gz, whose first three frames precede the tracer, with percent.nii.gz, t1.nii.gz in ms,
mask.nii.gz, true_mask.nii.gz, labels.nii.gz and the true fields.
Needs numpy, scipy, nibabel, and the mouse atlas in the folder GLYMPH_DATA.
"""

import argparse
import os
from collections.abc import Callable
from pathlib import Path

import finite_volume as fv
import nibabel as nib
import numpy as np
from finite_volume import Array
from scanner import drawn
from scipy import ndimage

DATA = Path(os.environ.get("GLYMPH_DATA", Path(__file__).resolve().parents[3] / "shared" / "data"))
ATLAS = DATA / "mouse" / "atlas_labels.nii.gz"
SHAPE, CELL, FRAMES = (88, 128, 60), 0.15, 30
PARTITION = 0.25

# The sequence of the public rat's laboratory, in seconds, degrees and 1/(mM s).
TR, TE, FLIP, R1, R2 = 0.015, 0.004, 15.0, 3.2, 5.0


def waves(rng: np.random.Generator) -> Callable[[Array, Array, Array], Array]:
    """A smooth function of about unit deviation."""
    numbers, phases = rng.normal(0, 0.4, (6, 3)), rng.uniform(0, 2 * np.pi, 6)
    return lambda x, y, z: sum(np.cos(a * x + b * y + c * z + p) for (a, b, c), p in zip(numbers, phases)) / 3**0.5


def anatomy(rng: np.random.Generator) -> tuple[Array, Array]:
    """The depth below the brain's surface in mm, and the atlas' labels, at a size and an angle of this animal's own."""
    atlas = np.asarray(nib.load(ATLAS).dataobj).astype(np.uint8)
    atlas[:, :8] = 0  # where the spinal cord leaves the image
    brain = ndimage.binary_fill_holes(ndimage.binary_closing(atlas > 0))
    depth = np.where(brain, ndimage.distance_transform_edt(brain) - 0.5, 0.5 - ndimage.distance_transform_edt(~brain))
    size = rng.normal(0.92, 0.015)
    turn = np.linalg.qr(np.eye(3) + np.cross(np.eye(3), rng.normal(0, 0.05, 3)))[0]
    turn = turn * np.sign(np.diag(turn)) / size
    offset = np.array([55, 64, 45]) - turn @ (np.array(SHAPE) / 2)
    nearest = atlas[tuple(ndimage.distance_transform_edt(atlas == 0, return_distances=False, return_indices=True))]
    labels = ndimage.affine_transform(nearest, turn, offset, SHAPE, order=0, mode="nearest")
    return CELL * size * ndimage.affine_transform(
        ndimage.gaussian_filter(depth, 1), turn, offset, SHAPE, order=1, cval=-20
    ), labels


def resampled(values: Array, factor: float, order: int = 1) -> Array:
    return values if factor == 1 else ndimage.zoom(values, factor, order=order, mode="nearest", grid_mode=True)


def channels(depth: Array, rng: np.random.Generator) -> Array:
    """Cells along twelve vessels that enter from below, each up to 2 mm long."""
    starts = np.argwhere((np.abs(depth) < CELL / 2) & (np.gradient(depth, axis=2) > CELL / 2))
    marked = np.zeros(SHAPE)
    for start in starts[rng.choice(len(starts), 12)]:
        direction = np.array([0, 0, 1]) + rng.normal(0, 0.3, 3)
        for length in np.arange(0, 2 / CELL, 0.5):
            marked[tuple(np.round(start + length * direction / np.linalg.norm(direction)).astype(int))] = 1
    return marked * (depth > 0)


def transport(
    seed: int,
    flow: bool = False,
    uptake: bool = False,
    vessels: bool = False,
    factor: float = 1.0,
    count: int = FRAMES,
    cell: float = CELL,
) -> dict[str, Array]:
    """The true fields, and in `tracer` the tissue's and the fluid's concentration over the dose, in fine cells.

    `factor` scales D, and the `count` frames span the same time however many they are. `cell` is in mm.
    """
    rng = np.random.default_rng(seed)
    depth, labels = anatomy(rng)
    depth, labels = resampled(depth, CELL / cell), resampled(labels, CELL / cell, order=0)
    x, y, z = fv.points(depth.shape, cell)
    d, gamma, r = (mean * np.exp(0.35 * waves(rng)(x, y, z)) for mean in (0.008 * factor, 0.02, 0.003 * uptake))
    swirl = [waves(rng) for _ in range(3)]
    height = np.exp(0.3 * waves(rng)(x, y, z)) * (0.6 - 0.4 * np.tanh(0.6 * z))
    delay = 11 + 1.2 * (y + 9.6) + 2 * (z + 4.5)
    thickness = np.exp(0.4 * waves(rng)(x, y, z)) * (0.28 - 0.2 * np.tanh(0.8 * z))

    def potential(x: Array, y: Array, z: Array) -> list[Array]:
        places = np.broadcast_arrays(*(axis / cell + n / 2 - 0.5 for axis, n in zip((x, y, z), depth.shape)))
        below = np.clip(
            ndimage.map_coordinates(ndimage.gaussian_filter(depth, 2), places, order=1, mode="nearest") - 0.25, 0, None
        )
        return [0.03 * below**2 / (below**2 + 0.5) * wave(x, y, z) for wave in swirl]

    def fluid(time: float) -> Array:
        age = np.maximum(time - delay, 0) / 25
        return height * age**2 * np.exp(2 - 2 * age)

    fed = 0.5 * channels(depth, rng) if vessels else 0.0  # per minute, towards rest with the fluid
    tissue = fv.Tissue(cell, depth, d, gamma, r + fed, fv.curl(potential, depth.shape, cell) if flow else None)
    times = [5.0 * FRAMES / count * n for n in range(count)]
    frames = fv.solve(
        tissue, lambda t: PARTITION * fluid(t), times, source=lambda t: fed * PARTITION * fluid(t) if vessels else 0.0
    )
    tracer = np.stack(frames, axis=-1) / np.where(depth > 0, 1, PARTITION)[..., None]
    truth = fv.scan(fv.Tissue(cell, depth, d, gamma, r, tissue.faces), frames, 0.0, seed)
    fine = {"depth": depth, "thickness": thickness, "tracer": tracer.astype(np.float32), "regions": labels}
    fine |= {"fine_diffusivity": d, "fine_clearance": gamma, "fine_uptake": r}
    return truth | fine | {"labels": labels[::2, ::2, ::2] * truth["mask"]}


def echo(t1: Array | float, tracer: Array | float) -> Array:
    """A spoiled gradient echo of unit proton density."""
    kept = np.exp(-TR * (1 / t1 + R1 * tracer))
    return np.sin(np.radians(FLIP)) * (1 - kept) / (1 - kept * np.cos(np.radians(FLIP))) * np.exp(-TE * R2 * tracer)


def encoded(fine: Array) -> Array:
    """The central half of k-space on each axis, which is all that a scanner acquires."""
    for axis, cells in enumerate(fine.shape[:3]):
        numbers = np.fft.fftfreq(cells // 2, 2 / cells)
        centred = np.exp(1j * np.pi * numbers / cells).reshape(
            [-1 if other == axis else 1 for other in range(fine.ndim)]
        )
        fine = np.fft.ifft(np.fft.fft(fine, axis=axis).take(numbers.astype(int), axis) * centred, axis=axis) / 2
    return fine


def imaged(
    made: dict[str, Array], seed: int, snr: float = 40, dose: float = 1.0, deep_fluid: bool = False, rings: bool = True
) -> dict[str, Array]:
    """`snr` is that of tissue without tracer, and `dose` about the fluid's peak in mM.

    `t1` is each voxel's apparent one, in ms.
    """
    rng = np.random.default_rng(seed)
    depth, thickness = made["depth"], made["thickness"] + 1.2 * deep_fluid
    inside = depth > 0
    beyond = np.maximum(ndimage.distance_transform_edt(~inside) - 1, 0) * CELL

    def within(distance: Array) -> Array:
        return np.clip((distance - beyond) / CELL, 0, 1) * ~inside

    fluid, bone, muscle = (
        within(thickness),
        within(thickness + 0.35) - within(thickness),
        within(thickness + 2) - within(thickness + 0.35),
    )
    t1 = 1.9 * np.exp(rng.normal(0, 0.06, 256))[made["regions"]]
    texture = ndimage.gaussian_filter(rng.normal(size=SHAPE), 1.2)
    density = np.exp(0.05 * texture / texture.std())
    coil = np.exp(0.05 * fv.points(SHAPE, CELL)[2])
    still = 0.05 * bone * echo(1.0, 0.0) + 0.6 * muscle * echo(2.0, 0.0)

    def signal(tracer: Array) -> Array:
        return coil * (0.8 * inside * density * echo(t1, tracer) + fluid * echo(3.5, tracer) + still)

    reduce = encoded if rings else fv.halve
    clean = np.stack([reduce(signal(dose * tracer)) for tracer in np.moveaxis(made["tracer"], -1, 0)], axis=-1)
    scale = np.median(np.abs(clean[made["mask"], 0]))
    noise = rng.normal(0, 1 / snr, (2, *clean.shape))
    water = fv.halve(0.8 * inside + fluid + 0.05 * bone + 0.6 * muscle) + 1e-6
    rate = fv.halve(0.8 * inside / t1 + fluid / 3.5 + 0.05 * bone + 0.3 * muscle + 1e-6) / water
    return {"raw": 1000 * np.abs(clean / scale + noise[0] + 1j * noise[1]), "t1": 1000 / rate}


def write(folder: Path, images: dict[str, Array]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, values in images.items():
        image = nib.Nifti1Image(values.astype(np.float32), np.diag([2 * CELL] * 3 + [1]))
        image.header.set_xyzt_units("mm", "sec")
        if values.shape[3:] == (FRAMES,):
            image.header.set_zooms((2 * CELL,) * 3 + (300,))
        nib.save(image, folder / f"{name}.nii.gz")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    for flag in ("flow", "uptake", "vessels", "deep-fluid"):
        parser.add_argument(f"--{flag}", action="store_true")
    parser.add_argument("--snr", type=float, default=40)
    parser.add_argument("--dose", type=float, default=1.0)
    parser.add_argument("--mask-error", type=float, default=0.0)
    asked = parser.parse_args()
    made = transport(asked.seed, asked.flow, asked.uptake, asked.vessels)
    truth = {name: made[name] for name in ("mask", "labels", "diffusivity", "clearance", "uptake", "velocity")}
    truth |= {"true_mask": made["mask"], "mask": drawn(made["mask"], asked.seed, asked.mask_error)}
    images = imaged(made, asked.seed, asked.snr, asked.dose, asked.deep_fluid)
    percent = 100 * (images["raw"] / images["raw"][..., :3].mean(axis=-1, keepdims=True) - 1)
    write(asked.folder, truth | images | {"percent": percent})
