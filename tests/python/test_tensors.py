"""The diffusion tensor, in each program's layout."""

import nibabel
import numpy as np
import pytest
from scans import DATA, answer, distance, load, refusal, said, save
from scipy.spatial.transform import Rotation

pytestmark = pytest.mark.usefixtures("scan")

ORDERS = {
    "mrtrix": "xx yy zz xy xz yz",
    "fsl": "xx xy xz yy yz zz",
    "dipy": "xx xy xz yy yz zz",
    "ants": "xx xy yy xz yz zz",
}
FIBRE = Rotation.from_rotvec([0.5, -0.4, 0.7]).as_matrix()
WATER = FIBRE @ np.diag([1.7e-3, 0.5e-3, 0.3e-3]) @ FIBRE.T
TRACER = 0.3 * 60 * WATER
MINUTES = 30


def grid(turn, sizes, shape):
    """Its affine, and the place of each voxel, around the origin."""
    matrix = Rotation.from_rotvec(turn).as_matrix() * sizes
    affine = nibabel.affines.from_matvec(matrix, -matrix @ (np.array(shape) - 1) / 2)
    return affine, nibabel.affines.apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1))


def cloud(points, minutes):
    covariance = 0.8 * np.eye(3) + 2 * minutes * TRACER
    return np.exp(-0.5 * np.sum(points @ np.linalg.inv(covariance) * points, -1)) / np.linalg.det(covariance) ** 0.5


def save_cloud():
    """Returns the cloud at the end."""
    affine, points = grid([0.3, 0.2, -0.4], [-0.4, 0.4, 0.5], (30, 30, 24))
    save("s.nii", np.stack([cloud(points, 0)] * 2, -1), affine, seconds=60 * MINUTES)
    mask = np.linalg.norm(points, axis=-1) < 5.5
    save("m.nii", mask, affine)
    return mask * cloud(points, MINUTES)


def save_tensor(layout, first_size=1.0, change=lambda values: values):
    """On another grid than the frames'."""
    affine, points = grid([-0.2, 0.5, 0.1], [first_size, 1.1, 1.3], (16, 14, 12))
    axes = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    if layout == "fsl" and first_size > 0:
        axes[:, 0] *= -1
    tensor = WATER if layout == "mrtrix" else axes.T @ WATER @ axes
    entries = [tensor["xyz".index(a), "xyz".index(b)] for a, b in ORDERS[layout].split()]
    values = change(np.ones(points.shape[:3] + (1,)) * entries)
    save("t.nii", values[..., None, :] if layout == "ants" else values, affine, intent=1005 * (layout == "ants"))


def simulate(flags, mesh="--mesh-size 2"):
    closed = "--surface closed --velocity none --clearance none --boundary-levels 0"
    return f"simulate --frames s.nii --mask m.nii --window 1:2 {closed} {mesh} --out out --overwrite {flags}"


@pytest.mark.parametrize(("layout", "first_size"), [("mrtrix", 1), ("fsl", 1), ("fsl", -1), ("dipy", 1), ("ants", -1)])
def test_a_gaussian_cloud_spreads_as_theory_says(layout, first_size):
    expected = save_cloud()
    save_tensor(layout, first_size)
    stated = "" if layout == "ants" else f"--dti-layout {layout}"
    answer(simulate(f"--dti t.nii {stated} --adc-unit mm2/s --scheme sdirk2 --substeps 6", "--mesh-size 0.8"))
    assert distance(load("out/predicted.nii.gz")[..., 1], expected) < 0.02


def test_stored_fields_keep_the_tensor():
    save_cloud(), save_tensor("mrtrix")
    answer(simulate("--dti t.nii --dti-layout mrtrix --adc-unit mm2/s"))
    answer(simulate("--fields out").replace("--out out", "--out again"))
    assert distance(load("again/predicted.nii.gz"), load("out/predicted.nii.gz")) < 1e-6


def test_the_scalar_is_fitted_and_the_shape_is_kept():
    expected = save_cloud()
    affine = nibabel.load("s.nii").affine
    noise = np.random.default_rng(0).normal(0, 1e-3, expected.shape)
    save("s.nii", np.stack([load("s.nii")[..., 0], expected + noise], -1), affine, seconds=60 * MINUTES)
    save_tensor("mrtrix")
    flags = "--dti t.nii --dti-layout mrtrix --adc-unit mm2/s --adc-factor 0.1 --scheme sdirk2 --substeps 3"
    answer(simulate(f"{flags} --prior-length 5 --plain", "--mesh-size 1").replace("simulate", "calibrate"))
    assert np.median(load("out/diffusivity.nii.gz")[expected > 0.1 * expected.max()]) == pytest.approx(
        np.trace(TRACER) / 3, rel=0.05
    )


def test_a_layout_is_never_guessed():
    save_cloud(), save_tensor("mrtrix")
    assert "give --dti-layout" in refusal(simulate("--dti t.nii --adc-unit mm2/s"))
    assert "fits mrtrix" in refusal(simulate("--dti t.nii --dti-layout fsl --adc-unit mm2/s"))


def test_tensors_that_are_not_positive_are_mended_and_counted():
    def spoil(values):
        values[14:16, 14:16, 12, 2] = -1e-4
        return values

    mask = save_cloud() > 0
    entries = [WATER["xyz".index(a), "xyz".index(b)] for a, b in ORDERS["mrtrix"].split()]
    save("t.nii", spoil(np.ones(mask.shape + (1,)) * entries), nibabel.load("m.nii").affine)
    assert "4 tensors in the mask were not positive" in said(
        answer(simulate("--dti t.nii --dti-layout mrtrix --adc-unit mm2/s"))
    )
    assert np.isfinite(load("out/predicted.nii.gz")).all()


def test_three_writers_files_of_one_brain_agree():
    """They are separate fits, which differ by 0.05% in the median voxel, and widely in a few."""
    folder = DATA / "human" / "dti"
    mask = nibabel.load(folder / "mask.nii.gz")
    i, j, k = np.indices(mask.shape)
    save("s.nii", np.stack([np.cos(0.3 * (i + j)) * np.cos(0.3 * (k - j))] * 2, -1), mask.affine, seconds=60_000)
    save("m.nii", mask.get_fdata() > 0, mask.affine)

    def change(name, layout=""):
        flags = f"--dti {folder}/tensor_{name}.nii.gz {layout} --adc-unit mm2/s"
        answer(simulate(flags, "--mesh-size 10"))
        return np.diff(load("out/predicted.nii.gz"))

    expected = change("mrtrix", "--dti-layout mrtrix")
    assert distance(change("dipy_5d"), expected) < 0.01
    assert distance(change("dipy_fslorder", "--dti-layout dipy"), expected) < 0.01
    # In the right order but along the wrong axes.
    save("t.nii", load(folder / "tensor_mrtrix.nii.gz")[..., [0, 3, 4, 1, 5, 2]], mask.affine)
    answer(simulate("--dti t.nii --dti-layout dipy --adc-unit mm2/s", "--mesh-size 10"))
    assert distance(np.diff(load("out/predicted.nii.gz")), expected) > 0.05
