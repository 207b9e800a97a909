"""From a scanner's folder to a study: formats, times, T1, the brain and its labels."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import head
import nibabel
import numpy as np
import pytest
import sessions
from numpy.testing import assert_allclose
from scipy import ndimage
from scipy.spatial.transform import Rotation

import glymph

MOUSE = head.DATA / "mouse"
TEMPLATE = {"template": MOUSE / "brains/1_image.nii.gz", "template_labels": MOUSE / "brains/1_labels.nii.gz"}
OBLIQUE = nibabel.affines.from_matvec(0.3 * Rotation.from_rotvec([0.1, -0.2, 0.3]).as_matrix(), [-6, -9, -4])
SECONDS = [300.0 * frame for frame in range(head.FRAMES)]


@pytest.fixture(scope="module")
def made():
    truth = head.transport(401)
    return truth | head.imaged(truth, 401)


def dice(first, second):
    return 2 * np.sum((first > 0) & (second > 0)) / (np.sum(first > 0) + np.sum(second > 0))


def sidecar(result):
    return json.loads((result.folder / "series.json").read_text())


@pytest.mark.parametrize("as_one", [False, True])
@pytest.mark.parametrize("write", [sessions.write_paravision, sessions.write_dicom, sessions.write_enhanced_dicom])
def test_a_session_gives_its_voxels_place_times_and_sequence(made, write, as_one):
    raw = made["raw"][..., :12]
    write(Path("session"), raw, OBLIQUE, SECONDS[:12], as_one=as_one)
    result = glymph.prepare("session")
    found, source = map(nibabel.as_closest_canonical, (result.series, nibabel.Nifti1Image(raw, OBLIQUE)))
    assert_allclose(found.affine, source.affine, atol=1e-3)
    assert_allclose(found.get_fdata(), source.get_fdata(), atol=raw.max() / 30000)
    keys = sidecar(result)
    assert_allclose(keys["VolumeTiming"], SECONDS[:12])
    assert (keys["RepetitionTimeExcitation"], keys["FlipAngle"]) == (0.015, 15)
    assert glymph.inspect(study=result)["times"] == pytest.approx(np.divide(SECONDS[:12], 60))


def test_a_real_folder_keeps_its_sound_scan_and_names_the_others():
    folder = head.DATA / "bruker/bru_banana"
    with pytest.warns(glymph.GlymphWarning, match="contradicts"):
        result = glymph.prepare(folder)
    stored = np.fromfile(folder / "1/pdata/1/2dseq", "<i2").reshape((80, 64, 5), order="F")
    assert np.corrcoef(result.series.get_fdata().ravel(), stored.ravel())[0, 1] > 0.999999
    assert_allclose(result.series.header.get_zooms()[:3], [0.55, 0.6875, 2])
    keys = sidecar(result)
    assert (keys["RepetitionTimeExcitation"], keys["FlipAngle"], keys["AcquisitionTime"]) == (2, 90, "12:20:46")


def test_scans_at_other_flip_angles_give_t1_and_a_concentration(made):
    def echo(degrees):
        kept, angle = np.exp(-15 / made["t1"]), np.radians(degrees)
        return np.sin(angle) * (1 - kept) / (1 - kept * np.cos(angle))

    rest = made["raw"][..., :3].mean(axis=3)
    for number, degrees in enumerate([3, 8], 1):
        values = (rest * echo(degrees) / echo(15))[..., None]
        sessions.write_paravision(
            Path("s"), values, OBLIQUE, [number * 300 - 1200], as_one=True, flip=degrees, first=number
        )
    sessions.write_paravision(Path("s"), made["raw"], OBLIQUE, SECONDS, as_one=True, first=3)
    result = glymph.prepare("s", relaxivity=3.2)
    assert np.median((result.t1.get_fdata() / made["t1"])[made["mask"]]) == pytest.approx(1, abs=0.02)
    assert (
        result.summary["made"] | {"signal": "spgr", "t1": "t1.nii.gz", "tr": 15, "flip_angle": 15}
        == result.summary["made"]
    )
    assert dice(result.mask.get_fdata(), made["mask"]) > 0.95


def test_a_head_that_moved_is_moved_back(made):
    raw = made["raw"].copy()
    raw[..., 15:] = np.roll(raw[..., 15:], 2, axis=1)
    sessions.write_paravision(Path("s"), raw, OBLIQUE, SECONDS, as_one=False)
    found, true = glymph.prepare("s").series.get_fdata()[made["mask"], 20], made["raw"][made["mask"], 20]
    assert np.linalg.norm(found - true) < 0.2 * np.linalg.norm(raw[made["mask"], 20] - true)


def test_a_template_labels_another_brain():
    result = glymph.prepare(MOUSE / "brains/2_image.nii.gz", **TEMPLATE)
    drawn = nibabel.load(MOUSE / "brains/2_labels.nii.gz").get_fdata()
    assert np.mean((result.labels.get_fdata() == drawn)[drawn > 0]) > 0.9 and "series" not in result.images
    # The map leads from each voxel of the template to the same label in the animal.
    places = nibabel.load(result.folder / "transforms/template_map.nii.gz")
    own = nibabel.affines.apply_affine(
        np.linalg.inv(nibabel.load(TEMPLATE["template"]).affine) @ places.affine,
        np.argwhere(np.isfinite(places.get_fdata()[..., 0])),
    )
    there = nibabel.affines.apply_affine(
        np.linalg.inv(result.labels.affine), places.get_fdata()[np.isfinite(places.get_fdata()[..., 0])]
    )
    labels = ndimage.map_coordinates(nibabel.load(TEMPLATE["template_labels"]).get_fdata(), own.T, order=0)
    assert np.mean(labels == ndimage.map_coordinates(drawn, there.T, order=0)) > 0.85


def test_a_head_whose_header_has_the_wrong_axes_is_found():
    result = glymph.prepare(MOUSE / "head/image.nii.gz", **TEMPLATE)
    assert dice(result.mask.get_fdata(), nibabel.load(MOUSE / "head/mask.nii.gz").get_fdata()) > 0.92
    assert "turned" in dict(result.summary["findings"])["Template"]


def test_a_registration_that_fails_is_refused():
    x, y, z = np.indices((40, 40, 40)) - 19.5
    ring = 1.0 * (np.hypot(np.hypot(x, y) - 13, z) < 5)
    nibabel.Nifti1Image(ring, np.diag([0.3, 0.3, 0.3, 1])).to_filename("ring.nii")
    with pytest.raises(glymph.InputError, match="could not be registered"):
        glymph.prepare("ring.nii", **TEMPLATE, out="out")
    assert not Path("out").exists()


def test_what_is_no_scan_is_refused():
    Path("empty").mkdir(), Path("damaged.nii").write_text("no image")
    for animal in "m1", "m2":
        sessions.write_paravision(Path("all", animal), np.ones((8, 8, 8, 2)), OBLIQUE, SECONDS[:2], as_one=False)
    faults = {"empty": "holds no scan", "damaged.nii": "cannot be read", "absent": "absent", "all": "holds 2 sessions"}
    for source, words in faults.items():
        with pytest.raises(glymph.InputError, match=words):
            glymph.prepare(source)


def test_the_walkthrough_runs_as_written():
    """On four short series in coarse voxels, of which the second two have half the D."""
    for number in range(1, 5):
        raw = head.imaged(head.transport(410, factor=0.5 if number > 2 else 1, count=15), number)["raw"]
        sessions.write_paravision(Path(f"m0{number}"), raw, OBLIQUE, [600.0 * n for n in range(15)], as_one=False)
    shutil.copy(TEMPLATE["template"], "template.nii.gz"), shutil.copy(TEMPLATE["template_labels"], "atlas.nii.gz")
    page = (Path(__file__).parents[2] / "docs/rodent.md").read_text()
    Path("subjects.csv").write_text(re.findall(r"```csv\n(.*?)```", page, re.DOTALL)[0])
    commands = "".join(block for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL) if "pip install" not in block)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["bash", "-ec", commands], check=True, env=os.environ | {"PATH": path})
    cohort = glymph.load("cohort").summary
    effect = cohort["effects"][0]
    assert effect["primary"] and effect["field"] == "diffusivity" and effect["ratio"] == pytest.approx(0.5, rel=0.15)
    ratios = nibabel.load(f"cohort/{cohort['maps'][0]['ratio_map']}.nii.gz").get_fdata()
    assert np.median(ratios[ratios > 0]) == pytest.approx(0.5, rel=0.2)
    before = Path("cohort/m01/prepared/mask.nii.gz").stat().st_mtime_ns
    subprocess.run(["bash", "-ec", commands.splitlines()[-1]], check=True, env=os.environ | {"PATH": path})
    assert Path("cohort/m01/prepared/mask.nii.gz").stat().st_mtime_ns == before
