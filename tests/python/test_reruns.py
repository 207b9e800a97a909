"""A run spares what it reads, and leaves nothing of the run before."""

import shutil
from pathlib import Path

import pytest
from scans import SMALL, answer, calibrate, refusal, simulate

pytestmark = pytest.mark.usefixtures("scan")

CORRECT = f"correct --mask m.nii {SMALL} --out out --overwrite"


def files(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        f"{CORRECT} --fields out",
        f"{CORRECT} --velocity out/velocity.nii.gz",
        f"{CORRECT} --velocity 0.01,0,0 --mask out/tissue.nii.gz",
        "simulate out/study.toml --out out --overwrite",
        "compare --frames out/measured.nii.gz --mask m.nii --out out --overwrite",
    ],
)
def test_no_command_touches_its_input(line):
    answer(simulate("--velocity 0.01,0,0"))
    before = files("out")
    assert "replace the input" in refusal(line)
    assert files("out") == before


@pytest.mark.parametrize("has_summary", [True, False])
@pytest.mark.parametrize("line", [simulate(), f"{CORRECT} --velocity 0.01,0,0"])
def test_a_rerun_leaves_nothing_of_the_run_before(has_summary, line):
    answer(calibrate("--set fit.rank=20"))
    own = {"notes.txt", "plots/mine.svg", "vtk/mine.vtk"}
    for name in own:
        Path("out", name).write_text("mine")
    if not has_summary:
        Path("out/summary.json").unlink()
    answer(line)
    answer(line.replace("--out out", "--out fresh"))
    assert files("out").keys() == files("fresh").keys() | own


def test_a_run_that_was_killed_while_moving_its_files_resumes():
    line = calibrate("--plain").replace("--overwrite", "")
    answer(line)
    whole = files("out")
    stage = Path("out/.glymph-partial/stage")
    stage.mkdir(parents=True)
    for name in ("summary.json", "vtk", "velocity.nii.gz"):
        shutil.move(f"out/{name}", stage)
    answer(f"{line} --resume")
    assert files("out").keys() == whole.keys()
    assert files("out")["fields.glymph"] == whole["fields.glymph"]
