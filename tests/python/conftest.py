"""Checks of glymph's files by independent readers. `glymph` must be on the PATH."""

import json
import subprocess

import nibabel
import numpy as np
import pytest
import scans

HOSTILE_NAME = "=cmd|<img src=x onerror=alert(1)>"


def glymph(folder, line):
    subprocess.run(["glymph", *line.split()], cwd=folder, check=True, capture_output=True)


@pytest.fixture
def scan(tmp_path, monkeypatch):
    """An empty current folder, but for the series `s.nii` and its mask `m.nii`."""
    monkeypatch.chdir(tmp_path)
    scans.save("s.nii", scans.SERIES)
    scans.save("m.nii", scans.MASK)


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    """A calibration of a small phantom, on a mirrored and oblique grid, with an atlas."""
    folder = tmp_path_factory.mktemp("scan")
    glymph(
        folder,
        "phantom --out . --voxel-size 0.6 --set phantom.noise=0.01 --set phantom.steps=7 --set mesh.elements=200",
    )
    turn = np.diag([-1.0, 1, 1, 1])
    turn[1:3, 1:3] = [[np.cos(0.3), -np.sin(0.3)], [np.sin(0.3), np.cos(0.3)]]
    for name in ("series", "mask"):
        image = nibabel.load(folder / f"{name}.nii.gz")
        values, affine = image.get_fdata(), turn @ image.affine
        nibabel.Nifti2Image(values, affine).to_filename(folder / f"<{name}>.nii")
    labels = values * (1 + (np.arange(values.shape[0]) > 8))[:, None, None]
    nibabel.Nifti1Image(labels, affine).to_filename(folder / "atlas.nii")
    (folder / "names.csv").write_text(f"label,name\n1,{HOSTILE_NAME}\n2,right\n")
    glymph(
        folder,
        "calibrate --frames <series>.nii --mask <mask>.nii --interval 5 --window 1:8 --set mesh.elements=200"
        " --set fit.rank=60 --labels atlas.nii --label-names names.csv --out results",
    )
    return folder / "results"


@pytest.fixture(scope="session")
def summary(results):
    return json.loads((results / "summary.json").read_text())


@pytest.fixture(scope="session")
def bath(tmp_path_factory):
    """A short fit of a phantom in a bath, whose top layers are given as fluid, with an atlas."""
    folder = tmp_path_factory.mktemp("bath")
    glymph(folder, "phantom --case bath --out . --voxel-size 0.6 --set phantom.steps=9 --set mesh.elements=200")
    mask = nibabel.load(folder / "mask.nii.gz")
    values = mask.get_fdata()
    is_top = np.arange(values.shape[2]) >= values.nonzero()[2].max() - 1
    nibabel.Nifti1Image(values * is_top, mask.affine).to_filename(folder / "top.nii")
    glymph(
        folder,
        "calibrate --frames series.nii.gz --mask mask.nii.gz --surface open --fluid top.nii --window 1:10 --plain"
        " --uptake 0.001 --max-iterations 5 --set mesh.elements=200 --labels mask.nii.gz --out results",
    )
    return folder / "results"
