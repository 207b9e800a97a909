"""The tutorial in docs/human.md, as it is written, on a crop of a real series."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import nibabel
import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
CROP = Path(os.environ.get("GLYMPH_DATA", ROOT.parent / "shared/data")) / "human/crop"

pytestmark = pytest.mark.skipif(not CROP.exists(), reason="needs the test data")


def run(folder, script):
    subprocess.run(["bash", "-e", "-c", script], cwd=folder, check=True, stdout=subprocess.DEVNULL)


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture(scope="module")
def subject(tmp_path_factory):
    """With T1 maps of which the crop is the concentration, after the tutorial's commands."""
    folder = tmp_path_factory.mktemp("subject")
    (folder / "subject/mri").mkdir(parents=True)
    shutil.copyfile(CROP / "wmparc.mgz", folder / "subject/mri/wmparc.mgz")
    series = nibabel.load(CROP / "concentration.nii.gz")
    for number, concentration in enumerate(np.moveaxis(series.get_fdata(), -1, 0), 1):
        milliseconds = 1000 / (1 / 0.9 + 3.2 * np.maximum(concentration, -0.2))
        nibabel.Nifti1Image(milliseconds.astype("f4"), series.affine).to_filename(folder / f"t1map_{number}.nii.gz")
    run(folder, "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/human.md").read_text(), re.DOTALL)))
    return folder


def test_the_tutorial_runs_as_written(subject):
    regions, maps = summary_of(subject / "regions"), summary_of(subject / "maps")
    assert {"cortex", "white matter"} <= {region["name"] for region in regions["regions"]}
    assert [frame["fitted"] for frame in maps["frames"]] == [True] * 4 + [False]
    for summary in regions, maps:
        assert summary["settings"]["model"]["discretization"] == "voxels"
        assert summary["flow"]["verdict"] != "flow"


@pytest.mark.parametrize("flags", ["", "--discretization splines --set mesh.elements=800"])
def test_a_table_by_region_gives_what_the_model_used(subject, flags):
    scan = "--frames converted/concentration.nii.gz --labels subject/mri/wmparc.mgz --group-labels"
    fit = f"glymph calibrate {scan} --by-region --plain --max-iterations 30 {flags} --out fit --overwrite"
    run(subject, f"{fit}; glymph simulate fit/study.toml --fields fit --out again --overwrite")
    fitted, simulated = summary_of(subject / "fit"), summary_of(subject / "again")
    means = [summary["regions"][0]["clearance"]["mean"] for summary in (fitted, simulated)]
    assert means[0] == pytest.approx(means[1], rel=1e-6)
    # k_eff is γ times the surface over the volume, which is below 1/mm here, times the surface's share of the tracer.
    assert fitted["k_eff"]["mean"] < 10 * fitted["clearance"]["high"]
