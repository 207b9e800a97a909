"""A cohort's table is read as it was meant, or a message names the cell; and its state survives accidents."""

import datetime
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scans import MASK, SERIES, answer, load, refusal, said, save
from test_cohort import COMMAND, HEADING, ROWS, fitted, refitted  # noqa: F401

import glymph

WEEKS = [12, 13, 12, 16, 14, 17, 16, 18]


@pytest.fixture(autouse=True)
def table(fitted, tmp_path, monkeypatch):  # noqa: F811
    """A fitted cohort that has been moved to another folder."""
    shutil.copytree(fitted, tmp_path / "moved")
    monkeypatch.chdir(tmp_path / "moved")
    rows = pd.DataFrame(ROWS, columns=HEADING).assign(group=["WT"] * 4 + ["KO"] * 4)
    rows.to_csv("subjects.csv", index=False)
    return rows


def effects(told):
    return [[effect[key] for key in ("ratio", "low", "high", "subjects")] for effect in told["effects"]]


def read(rows, flags="", name="other.csv", **how):
    rows.to_excel(name, **how) if name.endswith("xlsx") else rows.to_csv(name, **{"index": False} | how)
    return f"cohort {name} study.toml {flags}"


@pytest.mark.parametrize(
    "saved",
    [
        lambda rows: read(rows, index=True),
        lambda rows: read(rows, name="other.xlsx", startrow=2),
        lambda rows: read(rows, sep=";", decimal=",", encoding="cp1252"),
        lambda rows: read(rows.rename(columns={"subject": "participant_id"}).assign(skip_frames="n/a"), sep="\t"),
        lambda rows: read(rows.assign(sex=list("FMMFFMFM"), comment="-")),
        lambda rows: read(rows.assign(group=["WT", "wt", "Wt ", "WT", "KO", "ko", "KO", "KO"])),
    ],
    ids=["index", "excel", "semicolons", "bids", "describing", "letter case"],
)
def test_a_table_as_users_save_it_gives_the_same_effects_and_no_new_fit(table, saved):
    told, again = refitted(saved(table))
    assert again == []
    assert_allclose(effects(told), effects(answer(COMMAND)))
    assert dict(told["design"])["Groups"] == "WT (4), KO (4); each ratio is to WT"


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("age", [f"{weeks}w" for weeks in WEEKS]),
        ("age", [f"{weeks},0 Weeks" for weeks in WEEKS]),
        ("day", [datetime.date(2024, 1, 1) + datetime.timedelta(weeks=weeks) for weeks in WEEKS]),
        ("dose", WEEKS),
    ],
)
@pytest.mark.parametrize("name", ["other.csv", "other.xlsx"])
def test_ages_dates_and_doses_are_numbers(table, column, cells, name):
    plain = answer(read(table.assign(weeks=WEEKS), "--covariates weeks"))
    assert_allclose(
        effects(answer(read(table.assign(**{column: cells}), f"--covariates {column}", name))), effects(plain)
    )


@pytest.mark.parametrize(
    ("column", "cells", "flags", "words"),
    [
        ("group", ["n/a", *"aaabbbb"], "", "group of m0 is `n/a`"),
        ("sex", [*"FMF", "NA", *"FMFM"], "--covariates sex", "sex of m3 is `NA`"),
        ("animal", [*"abcdab", "n/a", "n/a"], "--pairs animal", "animal of m6 is `n/a`"),
        ("age", ["3m"] + ["12w"] * 7, "--covariates age", "age of m1 is `12w`"),
        ("day", ["01/02/2024"] * 8, "--covariates day", "day of m0 is `01/02/2024`"),
        ("age", ["12w"] * 7 + ["tbd"], "--covariates age", "age of m7 is `tbd`"),
        ("day", [f"{n + 1}-May-2024" for n in range(8)], "--covariates day", "day of m0 is `1-May-2024`"),
        ("group", ["#REF!", *"aaabbbb"], "", "group of m0 is `#REF!`"),
        ("weight", ["1,250"] * 8, "--covariates weight", "thousands"),
        ("interval", ["5 min"] * 8, "", "row of m0 has the interval `5 min`"),
    ],
)
def test_an_ambiguous_cell_is_named(table, column, cells, flags, words):
    assert words in refusal(read(table.assign(**{column: cells}), flags))


@pytest.mark.parametrize(("original", "left"), [(3, 6), (6, 7)])
def test_a_copy_of_a_scan_is_no_second_animal(table, original, left):
    """Across two groups, either row may be the wrong one."""
    save("scans/copy.nii.gz", load(f"scans/{original}.nii"))
    told = answer(read(table.assign(frames=[*table.frames[:7], "scans/copy.nii.gz"])))
    assert f"m{original} and m7 have the same scan" in said(told)
    assert {effect["subjects"] for effect in told["effects"]} == {left}


def test_an_open_quote_swallows_no_subject():
    lines = Path("subjects.csv").read_text().splitlines()
    notes = ["note", "", "", '"limps', "", "", "", "", ""]
    Path("other.csv").write_text("".join(f"{line},{note}\n" for line, note in zip(lines, notes)))
    assert "quote before `limps`" in refusal("cohort other.csv study.toml")


def test_a_subjects_own_warnings_are_the_cohorts():
    frames = SERIES[..., :5].copy()
    frames[..., 3:] = np.roll(frames[..., 3:], 1, 0)
    save("scans/7.nii", frames)
    assert "m7: the head moved" in said(answer(COMMAND))


def pilots():
    return list(pd.read_json("cohort/.glymph-cohort/.shared.json").pilots.dropna().index)


def test_the_choices_follow_their_pilots_and_keep_a_users_edits():
    shared = Path("cohort/shared.toml")
    before = shared.read_text()
    shared.write_text(f"{before}\n[fit]\nmax_iterations = 40\n")
    pilot = pilots()[0]
    save(f"scans/{pilot[1:]}.nii", np.random.default_rng(0).normal(size=(*MASK.shape, 5)) + np.arange(5)[::-1] / 100)
    told = answer(COMMAND)
    assert f"{pilot} is left out" in said(told)
    assert pilot not in pilots() and len(pilots()) == 4
    assert told["settings"]["fit"]["max_iterations"] == 40 and before not in shared.read_text()


def test_a_damaged_result_is_fitted_again_and_never_gathered():
    Path("cohort/m2/fields.glymph").write_text("damaged")
    assert "m2: its results are damaged" in refusal(f"{COMMAND} --step gather")
    assert refitted()[1] == ["m2"]


def test_a_kill_while_files_are_moved_into_place_drops_no_subject():
    Path("cohort/m2/.glymph-partial/stage").mkdir(parents=True)
    for name in ("summary.json", "tissue.nii.gz"):
        os.rename(f"cohort/m2/{name}", f"cohort/m2/.glymph-partial/stage/{name}")
    assert {effect["subjects"] for effect in answer(COMMAND)["effects"]} == {8}


def test_a_write_that_fails_is_no_subjects_failure():
    before = Path("cohort/effects.csv").read_bytes()
    Path("cohort/m2/summary.json").unlink(), Path("cohort/m2/.glymph-partial").write_text("in the way")
    done = subprocess.run(["glymph", *COMMAND.split()], capture_output=True, text=True)
    assert done.returncode == 1 and "could not be written" in done.stderr
    assert Path("cohort/effects.csv").read_bytes() == before


def test_a_run_resumes_straight_after_a_callbacks_exception():
    def fail(record):
        if record["iteration"] == 2:
            raise KeyError

    fit = {"frames": "scans/0.nii", "mask": "scans/m.nii", "study": "study.toml", "out": "one"}
    with pytest.raises(KeyError):
        glymph.calibrate(**fit, callback=fail)
    assert glymph.calibrate(**fit, resume=True).summary["fit"]["iterations"] > 2
