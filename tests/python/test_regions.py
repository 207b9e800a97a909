"""Values by region, FreeSurfer's labels, and what is reported over hours."""

import csv
import json
import sys
from pathlib import Path

import nibabel
import numpy as np
import pytest
from conftest import glymph
from scans import MASK, SERIES, X, Y, Z, answer, calibrate, load, refusal, said, save, simulate

sys.path.insert(0, str(Path(__file__).parents[1] / "reference"))
import finite_volume as fv  # noqa: E402

HOURS = [0, 2, 5, 12, 24, 48]
TRUE = {"cortex": 0.009, "white matter": 0.004}
PARCELS = (MASK * np.select([X < -3, X < 0, X < 1, Y < 0], [1028, 3028, 4, 10], 2024)).astype("i2")


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    """A ball of white matter in a shell of cortex, which lies in a bath for two days."""
    folder = tmp_path_factory.mktemp("twin")
    x, y, z = fv.points((64, 64, 64), 0.5)
    radius = np.sqrt(x * x + y * y + z * z)
    tissue = fv.Tissue(0.5, 12 - radius, np.where(radius > 8, *TRUE.values()), np.full(radius.shape, 0.01))

    def bath(minutes):
        return np.exp(0.03 * x + 0 * radius) * minutes**2 / (minutes**2 + 400**2) * np.exp(-minutes / 1500)

    scan = fv.scan(tissue, fv.solve(tissue, bath, [60.0 * hour for hour in HOURS]), 0.04, 1)
    labels = scan["mask"] * np.where(fv.halve(radius) > 8, 1028, 3028)
    for name, values in [("series", scan["series"]), ("labels", labels)]:
        nibabel.Nifti1Image(values.astype("f4"), np.eye(4)).to_filename(folder / f"{name}.nii")
    times = ",".join(str(60 * hour) for hour in HOURS)
    flags = "--labels labels.nii --group-labels --by-region"
    glymph(folder, f"calibrate --frames series.nii --times {times} {flags} --out results")
    return folder / "results"


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def test_each_region_has_one_diffusivity_near_the_truth(twin):
    summary = summary_of(twin)
    found = {region["name"]: region["diffusivity"] for region in summary["regions"][1:]}
    assert {name: estimate["mean"] for name, estimate in found.items()} == pytest.approx(TRUE, rel=0.15)
    assert all(estimate["low"] < estimate["mean"] < estimate["high"] for estimate in found.values())
    values = np.unique(load(twin / "diffusivity.nii.gz"))[1:]
    assert values == pytest.approx(sorted(estimate["mean"] for estimate in found.values()), rel=1e-6)
    assert summary["flow"]["verdict"] != "flow"


def test_the_correlations_are_a_correlation_matrix(twin):
    with open(twin / "correlations.csv", encoding="utf-8-sig") as file:
        heading, *rows = csv.reader(file)
    assert heading[1:] == [row[0] for row in rows] and "diffusivity in cortex (1)" in heading
    matrix = np.array([row[1:] for row in rows], float)
    assert np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)
    assert np.linalg.eigvalsh(matrix).min() > -1e-6


def test_the_report_speaks_in_hours(twin):
    report = (twin / "report.html").read_text()
    for words in ["D / D_ext", "Half-lives", "diffusion alone leaves", '"timeUnit":"hour"', '"duration":48.0']:
        assert words in report


def test_freesurfers_labels_have_names_and_groups_and_give_the_mask(scan):
    save("l.nii", PARCELS)
    without_mask = "inspect --frames s.nii --labels l.nii"
    assert answer(without_mask)["voxels"] == (MASK & (PARCELS != 4)).sum()

    def volumes(flags):
        regions = answer(calibrate(f"--surface closed --plain --labels l.nii {flags}"))["regions"][1:]
        return {region["name"]: region["volume"] for region in regions}

    def volume(*labels):
        return 0.125 * np.isin(PARCELS, labels).sum()

    names = {"Left-Lateral-Ventricle": 4, "Left-Thalamus": 10, "ctx-lh-superiorfrontal": 1028}
    names |= {"ctx-rh-precentral": 2024, "wm-lh-superiorfrontal": 3028}
    assert volumes("") == {name: volume(label) for name, label in names.items()}
    groups = {"cortex": (1028, 2024), "white matter": (3028,), "deep grey matter": (10,), "fluid": (4,)}
    assert volumes("--group-labels") == {name: volume(*labels) for name, labels in groups.items()}


def test_regions_need_labels(scan):
    assert "--labels" in refusal(calibrate("--by-region"))


@pytest.mark.parametrize("fault", [None, "shifted", "mirrored"])
def test_labels_within_the_mask_are_held_against_the_anatomy(scan, fault):
    rng = np.random.default_rng(1)
    seeds = rng.uniform(-4, 4, (20, 3))
    labels = 1 + np.linalg.norm(np.stack([X, Y, Z], axis=-1)[..., None, :] - seeds, axis=-1).argmin(axis=-1)
    save("s.nii", SERIES + (MASK * rng.uniform(0, 30, 21)[labels])[..., None].astype("f4"))
    given = {None: labels, "shifted": np.roll(labels, 3, axis=0), "mirrored": labels[:, ::-1]}[fault]
    save("atlas.nii", (given * MASK).astype("u1"))
    told = answer(simulate("--labels atlas.nii --keep-frames"))
    assert ("do not seem to be registered" in said(told)) == (fault is not None)
