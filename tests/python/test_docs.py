"""The manual: its programs run, its links lead somewhere, and its flags exist."""

import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from conftest import glymph

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
OF_BIOLOGISTS = ["rodent", "human", "planning", "trust", "cohorts", "experiments"]

# tests/scanner runs the first, and test_human.py the second.
RUN_ELSEWHERE = ["rodent", "human"]

# Those of cargo, pip, pytest and the scripts.
OTHER_FLAGS = set(
    "release example test all-features ignored nocapture bench features open nifti_tensor uptake hours".split()
)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.fixture(scope="module")
def phantom(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phantom")
    glymph(folder, "phantom --case bath --voxel-size 0.6 --set mesh.elements=200 --out .")
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if page.stem not in RUN_ELSEWHERE], ids=lambda page: page.stem)
def test_the_programs_of_a_page_run(page, phantom, tmp_path):
    for name in "series.nii.gz", "mask.nii.gz":
        shutil.copy(phantom / name, tmp_path)
    subprocess.run([sys.executable, "-c", "\n".join(blocks(page, "python"))], cwd=tmp_path, check=True)
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("glymph"):
            # The phantom has no infusion, so a fit of one may well have the status fail.
            assert subprocess.run(line, shell=True, cwd=tmp_path, check=False).returncode in (0, 3), line
    for study in blocks(page, "toml"):
        (tmp_path / "study.toml").write_text(study)
        glymph(tmp_path, "calibrate study.toml --plain --max-iterations 1 --out of-study")


def test_every_link_leads_to_a_page_and_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (page.name, path, anchor)


@cache
def help_of(*words):
    return subprocess.run(["glymph", *words, "--help"], check=True, capture_output=True, text=True).stdout


def test_every_command_in_a_sentence_parses_and_finds_its_files():
    for page in PAGES:
        for line in re.findall(r"`((?:glymph|python|pytest|cargo) [^`]+)`", page.read_text()):
            program, *words = line.split()
            if program == "glymph":
                help_of(*words)
            sources = re.findall(r"(?:benches|models|tests)/\S+", line)
            sources += [f"examples/{name}.rs" for name in re.findall(r"--example (\w+)", line)]
            assert all((ROOT / source).exists() for source in sources), line


def test_every_flag_exists():
    commands = re.findall(r"^  ([a-z-]+)  ", help_of(), re.MULTILINE)
    known = set(re.findall(r"--([a-z][\w-]*)", "".join(help_of(name) for name in commands if name != "help")))
    for page in PAGES:
        assert set(re.findall(r"(?<![\w-])--([a-z][\w-]*)", page.read_text())) <= known | OTHER_FLAGS, page.name


def test_a_biologist_meets_no_term_of_the_numerics():
    text = "".join((ROOT / f"docs/{name}.md").read_text() for name in OF_BIOLOGISTS)
    terms = "Wald|MacKay|Lanczos|Richardson|Patlak|Laplace|Gaussian|Holm|adjoint|discretis|spline|misfit|posterior"
    assert re.findall(terms, text) == []
