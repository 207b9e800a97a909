"""Results name no folder above their study, can be moved, and say which settings they chose."""

import re
import shutil
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from scans import MASK, SERIES, SMALL, answer, save

import glymph

FIT = f"calibrate --plain --max-iterations 3 {SMALL}"

pytestmark = pytest.mark.usefixtures("scan")


def naming(folder, word):
    return [str(path) for path in Path(folder).rglob("*.*") if word.encode() in path.read_bytes()]


@pytest.fixture
def clinic():
    """The mask has no place in the world, so that a warning names its file."""
    Path("SMITH").mkdir()
    save("SMITH/s.nii", SERIES), save("SMITH/m.nii", MASK, code=0)
    return "--frames SMITH/s.nii --mask SMITH/m.nii --out SMITH/out"


@pytest.mark.parametrize(
    "command",
    [FIT, f"simulate {SMALL}", f"compare --task simulate {SMALL}", "register", f"correct --velocity 1,0,0 {SMALL}"],
)
def test_no_result_names_a_folder_above_it(clinic, command):
    assert "SMITH" in str(answer(f"{command} {clinic}"))
    assert naming("SMITH/out", "SMITH") == []


def test_a_project_that_is_moved_repeats_its_run(clinic):
    first = answer(f"{FIT} {clinic}")
    shutil.move("SMITH", "elsewhere")
    assert answer("calibrate elsewhere/out/study.toml")["diffusivity"] == first["diffusivity"]


def test_a_result_that_python_saves_finds_its_inputs_from_there():
    Path("SMITH").mkdir()
    save("SMITH/s.nii", SERIES), save("SMITH/m.nii", MASK)
    saved = glymph.simulate("SMITH/s.nii", "SMITH/m.nii", mesh_size=3).save("SMITH/out")
    assert saved.summary["settings"]["input"]["frames"] == ["../s.nii"]
    assert naming("SMITH/out", "SMITH") == []
    answer("simulate SMITH/out/study.toml")


def test_a_study_chooses_anew_for_other_frames_but_keeps_what_was_given():
    first = answer(f"calibrate --frames s.nii --mask m.nii {SMALL} --set fit.rank=0 --set prior.clearance.length=7")
    save("brighter.nii", 100 * SERIES)
    second = answer("calibrate results/study.toml --frames brighter.nii --out second")
    assert_allclose(second["settings"]["fit"]["noise"], 100 * first["settings"]["fit"]["noise"], rtol=0.02)
    assert "prior" in second["choices"] and second["settings"]["prior"]["clearance"]["length"] == 7
    assert "prior" not in answer("calibrate results/study.toml --out same")["choices"]

    study = Path("results/study.toml")
    study.write_text(re.sub(r"(?m)^noise = .*", "noise = 40.0", study.read_text()))
    assert answer("calibrate results/study.toml --frames brighter.nii --out edited")["settings"]["fit"]["noise"] == 40


def test_a_study_without_its_surface_chooses_one(bath):
    shutil.copytree(bath.parent, "copy")
    study = Path("copy/results/study.toml")
    assert study.read_text().startswith("version = 4\n")
    study.write_text(re.sub(r"(?m)^(version|surface) = .*\n", "", study.read_text()))
    assert answer(f"calibrate {study}")["settings"]["model"]["surface"] == "open"
