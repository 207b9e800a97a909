"""Forward runs against finite volumes, which share nothing with glymph."""

import sys
from pathlib import Path

import nibabel
import numpy as np
from conftest import glymph

sys.path.insert(0, str(Path(__file__).parents[1] / "reference"))
import finite_volume as fv  # noqa: E402

CELL = 0.1


def ball(uptake):
    x, y, z = fv.points((52, 52, 52), CELL)
    level = 1 - (x * x + y * y + z * z) / 2.0**2
    flat = 0 * level
    return fv.Tissue(CELL, level, 0.02 * np.exp(0.2 * x) + flat, 0.01 + flat, uptake * np.exp(0.5 * y) + flat)


def save(folder, images):
    for name, values in images.items():
        image = nibabel.Nifti1Image(values.astype(np.float32), np.diag([2 * CELL] * 3 + [1]))
        image.header.set_xyzt_units("mm")
        image.to_filename(folder / f"{name}.nii")


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_uptake_agrees_with_finite_volumes(tmp_path):
    # A bath loads the ball, and is gone ten minutes before the first frame.
    tissue = ball(uptake=0.02)
    frames = fv.solve(tissue, lambda time: float(time < 40) + 0 * tissue.level, [0, 40, 50, 60, 70, 80])[2:]
    images = fv.scan(tissue, frames, noise=0, seed=0)
    # Voxels at the surface mix the tissue with nothing.
    share = fv.halve((tissue.level > 0).astype(float))
    images["series"] /= np.maximum(share, 1e-9)[..., None]
    images["series"] *= images["mask"][..., None]
    save(tmp_path, images)

    flags = "--frames series.nii --mask mask.nii --interval 10 --window 1:4 --mesh-size 0.5 --substeps 40"
    flags += " --diffusivity diffusivity.nii --clearance clearance.nii --velocity none --surface closed"
    glymph(tmp_path, f"simulate {flags} --uptake uptake.nii --out with")
    glymph(tmp_path, f"simulate {flags} --out without")
    expected = images["series"][images["mask"], -1]
    found = {
        run: nibabel.load(tmp_path / run / "predicted.nii.gz").get_fdata()[images["mask"], -1]
        for run in ("with", "without")
    }
    assert error(found["with"], expected) < 0.02
    assert error(found["without"], expected) > 0.5
