"""Forward runs against finite volumes, which share nothing with glymph."""

import sys
from pathlib import Path

import nibabel
import numpy as np
from conftest import glymph
from scans import distance, load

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
    assert distance(found["with"], expected) < 0.02
    assert distance(found["without"], expected) > 0.5


def test_a_fold_converges_to_finite_volumes(tmp_path):
    """A sulcus of one voxel. One bank is loaded, and its tracer has to go around the floor to reach the other."""
    x, y, z = fv.points((52, 60, 32), CELL)
    outside_sulcus = np.maximum(np.abs(x - CELL) - CELL, -1 - y)
    level = np.minimum(1 - (x / 2.3) ** 2 - (y / 2.7) ** 2 - (z / 1.3) ** 2, outside_sulcus)
    clearance = np.where((x > 1) & (level < 0.3), 0.05, 0)
    loading = fv.Tissue(CELL, level, np.full(level.shape, 0.02), clearance)
    frames = fv.solve(loading, lambda time: np.ones(level.shape), [0, 20])
    sealed = fv.Tissue(CELL, level, loading.diffusivity, 0 * level)
    frames = fv.solve(sealed, lambda time: 0 * level, [0, 60], initial=frames[-1])
    share = fv.halve((level > 0).astype(float))
    mask = share > 0.5
    series = np.stack([mask * fv.halve(frame * (level > 0)) / np.maximum(share, 0.5) for frame in frames], -1)
    save(tmp_path, {"series": series, "mask": mask})

    def error(mesh):
        flags = "--frames series.nii --mask mask.nii --interval 60 --window 1:2 --surface closed --scheme sdirk2"
        flags += " --substeps 8 --diffusivity 0.02 --clearance none --velocity none --boundary-levels 0"
        glymph(tmp_path, f"simulate {flags} {mesh} --out out --overwrite")
        return distance(load(tmp_path / "out" / "predicted.nii.gz")[..., 1], series[..., 1])

    # The floor is the tip of a crack, where the tracer goes as √r. Any uniform mesh then converges at first order.
    errors = np.array([error(f"--mesh-size {size}") for size in (1.6, 0.8, 0.4, 0.2)])
    assert np.log2(errors[:-1] / errors[1:]).min() > 0.8 and errors[-1] < 0.03
    assert error("--mesh-size 0.4 --set mesh.keeps_gaps=false") > 0.3
