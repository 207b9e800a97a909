"""Which voxels a mask marks, and what an atlas calls them."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
from scans import AFFINE, MASK, SHAPE, SIDES, X, answer, inspect, refusal, said, save, simulate
from scipy import ndimage

pytestmark = pytest.mark.usefixtures("scan")

LABELS = (MASK * np.select([X < -2, X < 2], [2, 41], 2035)).astype("i2")
BRAIN = MASK * np.random.default_rng(0).normal(400, 60, SHAPE)
BRAIN[12, 10, 8] = 9000
SOFT = ndimage.gaussian_filter(MASK * 1.0, 1)
PARTIAL = ndimage.uniform_filter(MASK * 1.0, 2).round(9)


def test_labels_survive_being_saved_again():
    save("labels.nii", LABELS)
    image = nibabel.load("labels.nii")
    nibabel.save(nibabel.Nifti1Image(image.get_fdata(), image.affine, image.header), "scaled.nii")
    save("floats.nii", nibabel.load("scaled.nii").get_fdata(dtype="f4"))
    for name in ("scaled.nii", "floats.nii"):
        regions = answer(simulate(f"--mask {name} --labels {name}"))["regions"]
        assert [region["label"] for region in regions] == [None, 2, 41, 2035]
        assert regions[0]["volume"] == 0.125 * MASK.sum()


@pytest.mark.parametrize(
    "values",
    [
        LABELS * 0.37,
        LABELS / 2035,
        MASK * 0.5,
        BRAIN,
        BRAIN.astype("i2"),
        BRAIN / 9000,
        MASK * (BRAIN - 400) / 60,
        np.where(MASK, BRAIN, np.nan),
    ],
)
def test_scaled_labels_and_stripped_brains_mark_the_whole_brain(values):
    save("other.nii", values)
    assert answer(inspect("--mask other.nii"))["voxels"] == MASK.sum()


@pytest.mark.parametrize(
    ("values", "threshold"),
    [(SOFT, 0.5), ((255 * SOFT).round().astype("u1"), 127.5), ((100 * SOFT).round(), 50), (PARTIAL, 0.5)],
)
def test_a_soft_mask_is_cut_at_half_and_says_so(values, threshold):
    save("soft.nii", values)
    told = answer(inspect("--mask soft.nii"))
    assert told["voxels"] == (values > threshold).sum()
    assert f"threshold {threshold:.3g}" in said(told)


def test_a_mask_says_how_many_voxels_it_loses():
    moved = AFFINE.copy()
    moved[0, 3] += 4
    save("moved.nii", MASK, moved)
    assert f"{MASK[-8:].sum()} of the mask's {MASK.sum()} voxels" in said(answer(inspect("--mask moved.nii")))


def names_from(content):
    save("atlas.nii", SIDES)
    Path("names.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return simulate("--labels atlas.nii --label-names names.txt")


@pytest.mark.parametrize(
    "content",
    [
        "1;côté gauche\r\n2;côté droit\r\n".encode("cp1252"),
        "1\tcôté gauche\n2\tcôté droit\n".encode("utf-16"),
        "name,label\ncôté gauche,1.0\ncôté droit,2.0\n",
        "Atlas of 2024\n\nName;ID\rcôté gauche;1,0\rcôté droit;2,0\r",
        ",abbreviation,label,name\n0,G,1,côté gauche\n1,D,2,côté droit\n",
        "index\tname\tcolor\n2\tcôté droit\t#ff0000\n1\tcôté gauche\t#00ff00\n",
        "1 | côté gauche\n2 | côté droit\n",
        "#No. Label Name:  R G B A\n\n0  Unknown  0 0 0 0\n1  côté gauche \t70 130 180 0\n2  côté droit  245 5 5 0\n",
        '# ITK-SnAP\n 0 0 0 0 0 0 0 "Clear Label"\n 1 255 0 0 1 1 1 "côté gauche"\n 2 0 255 0 0.5 1 1 "côté droit"\n',
    ],
)
def test_names_are_read_from_any_usual_table(content):
    assert [region["name"] for region in answer(names_from(content))["regions"][1:]] == ["côté gauche", "côté droit"]


def test_a_table_that_is_ambiguous_or_short_says_so():
    assert "two names" in refusal(names_from("1,left\n1,right\n"))
    assert "both hold the labels" in refusal(names_from("1,2,left\n2,1,right\n"))
    assert "no name for 1 of the labels" in said(answer(names_from("1,left\n")))
