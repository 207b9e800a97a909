"""Cohorts: their steps, their table, and their statistics beside those of statsmodels."""

import csv
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from conftest import HOSTILE_NAME
from numpy.testing import assert_allclose
from scans import MASK, SIDES, X, Y, answer, load, refusal, said, save, series
from scipy.optimize import brentq
from statsmodels.stats.multitest import multipletests
from test_report import opened

import glymph

SNAKEFILE = Path(__file__).parents[2] / "examples/cohort/Snakefile"
HEADING = ["subject", "group", "frames", "mask", "labels", "interval"]
# The frames of the second group are further apart, so that its D and γ are 5/7 of the first's.
MINUTES = [5.0, 5.4, 4.7, 5.1, 7.1, 7.4, 6.5, 7.2]
GROUPS = ["young"] * 4 + [HOSTILE_NAME] * 4
ROWS = [[f"m{n}", GROUPS[n], f"scans/{n}.nii", "scans/m.nii", "scans/sides.nii", MINUTES[n]] for n in range(8)]
COMMAND = "cohort subjects.csv study.toml"


def write_table(rows=ROWS, heading=HEADING, **more):
    with open("subjects.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [[*heading, *more], *([*row, *(column[n] for column in more.values())] for n, row in enumerate(rows))]
        )


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("cohort"))
        for n in range(8):
            save(f"scans/{n}.nii", series(frames=5) + np.random.default_rng(n).normal(0, 1 + n % 3, (*MASK.shape, 5)))
        save("scans/m.nii", MASK), save("scans/sides.nii", SIDES)
        Path("study.toml").write_text('model.velocity = "none"\nmesh.size = 3\nmesh.boundary_levels = 0\nfit.rank = 30')
        write_table()
        answer(COMMAND)
        return Path.cwd()


@pytest.fixture(autouse=True)
def cohort(fitted, monkeypatch):
    monkeypatch.chdir(fitted)
    write_table()


def fits():
    return {path.parent.name: path.stat().st_mtime_ns for path in Path("cohort").glob("*/fields.glymph")}


def refitted(command=COMMAND):
    before = fits()
    told = answer(command)
    return told, sorted(name for name, time in fits().items() if time != before.get(name))


def independent(values, formula):
    """Paule and Mandel's variance, in a weighted regression, whose scale is Knapp and Hartung's but at least 1."""

    def fit(shared, **how):
        return smf.wls(f"np.log(mean) ~ old {formula}", values, weights=1 / (values.deviation**2 + shared)).fit(**how)

    def excess(shared):
        return fit(shared).ssr - fit(shared).df_resid

    found = fit(brentq(excess, 0, 10, xtol=1e-14)) if excess(0) > 0 else fit(0, cov_type="fixed scale", use_t=True)
    return [*np.exp([found.params["old"], *found.conf_int().loc["old"]]), found.pvalues["old"]]


@pytest.mark.parametrize(
    ("flags", "formula"), [("", ""), ("--covariates age,sex", "+ age + sex"), ("--pairs animal", "+ animal")]
)
def test_the_effects_are_those_of_statsmodels(flags, formula):
    design = {"age": [3, 5, 4.5, 8, 4, 9, 6, 7], "sex": list("fmmffmfm"), "animal": list("abcdabcd")}
    write_table(**{name: column for name, column in design.items() if name in flags})
    assert refitted(f"{COMMAND} {flags}")[1] == []
    effects = pd.read_csv("cohort/effects.csv")
    described = pd.DataFrame({"subject": [row[0] for row in ROWS], "old": [0] * 4 + [1] * 4, **design})
    values = pd.read_csv("cohort/subject_values.csv").merge(described)
    assert len(effects) == 3 * 2 and set(effects.field) == {"diffusivity", "clearance"}
    for effect in effects.itertuples():
        own = values[(values.name == effect.name) & (values.field == effect.field)]
        assert_allclose([effect.ratio, effect.low, effect.high, effect.p], independent(own, formula), rtol=1e-6)
    assert_allclose(effects.p_adjusted, multipletests(effects.p, method="holm")[1])


def test_the_ratio_is_that_of_the_clocks_and_all_share_one_prior():
    effect = glymph.cohort("subjects.csv", study="study.toml").tables["effects"][0]
    assert (effect["label"], effect["field"]) == (None, "diffusivity")
    assert effect["low"] < 5 / 7 < effect["high"] < 1
    priors = [glymph.Result(f"cohort/m{n}").summary["settings"]["prior"] for n in range(8)]
    assert priors[0]["diffusivity"]["length"] and all(prior == priors[0] for prior in priors)


def test_the_shared_choices_are_blind_to_groups_and_order():
    write_table([[row[0], "ab"[n % 2], *row[2:]] for n, row in enumerate(reversed(ROWS))])
    answer(f"{COMMAND} --step choose --out other")
    assert Path("other/shared.toml").read_text() == Path("cohort/shared.toml").read_text()


def test_only_what_changed_is_repeated_and_a_failure_is_left_out():
    save("scans/extra.nii", load("scans/7.nii") + 1)
    write_table([*ROWS, ["extra", "young", "scans/extra.nii", *ROWS[0][3:]]])
    assert refitted()[1] == ["extra"]
    assert refitted()[1] == []
    save("scans/extra.nii", load("scans/6.nii") + 1)
    assert refitted()[1] == ["extra"]
    Path("scans/extra.nii").write_text("damaged")
    told, _ = refitted()
    assert "extra is left out" in said(told) and {effect["subjects"] for effect in told["effects"]} == {8}
    assert list(pd.read_csv("cohort/subjects.csv").included) == [True] * 8 + [False]
    with opened(Path("cohort").resolve()) as page:
        assert "extra is left out" in page.locator("#warnings").inner_text()
        assert HOSTILE_NAME in page.locator("#subjects").inner_text() and page.locator("img").count() == 0
        assert page.locator("#on-animals svg").first.locator("circle").count() == 2 * 8
        assert page.locator("#on-effects svg").first.locator("circle").count() == 2 * 3
        assert "1" in map(str.strip, page.locator("#on-effects svg").first.locator("text").all_text_contents())


def test_gathering_leaves_out_a_fit_that_is_stale():
    answer(COMMAND)
    shutil.copytree("cohort", "stale")
    shutil.copy("scans/6.nii", "scans/other.nii")
    write_table([*ROWS[:7], [*ROWS[7][:2], "scans/other.nii", *ROWS[7][3:]]])
    told = answer(f"{COMMAND} --step gather --out stale")
    assert "m7 is left out: its files or settings have changed" in said(told)
    assert {effect["subjects"] for effect in told["effects"]} == {7}


def test_a_label_with_two_meanings_and_a_scan_without_its_pair_are_named():
    Path("left.csv").write_text("1,left\n2,right\n"), Path("right.csv").write_text("1,right\n2,left\n")
    write_table(label_names=["left.csv"] * 4 + ["right.csv"] * 4, animal=list("abcdabce"))
    told = answer(f"{COMMAND} --pairs animal")
    assert {effect["label"] for effect in told["effects"]} == {None}
    assert "label 1 is `left` in one atlas and `right` in another" in said(told) and "paired with m7" in said(told)


def test_the_methods_name_only_the_fields_that_were_fitted():
    assert "The fitted fields (Diffusivity D, Clearance γ)" in Path("cohort/m0/report.html").read_text()


def test_a_table_from_excel_on_a_mac_is_read():
    write_table([*ROWS, ["Zoe\u0308", "young", "scans/absent.nii", *ROWS[0][3:]]])
    table = Path("subjects.csv")
    table.write_text("sep=;\r\n" + table.read_text("utf-8").replace(",", ";"), "utf-8")
    assert "Zoe\u0308 is left out" in said(answer(COMMAND))


def test_another_atlas_needs_no_new_fit():
    quarters = MASK * (1 + (X > 0) + 2 * (Y > 0))
    save("scans/quarters.nii", quarters.astype("u1"))
    write_table([[*row[:4], "scans/quarters.nii", row[5]] for row in ROWS])
    told, again = refitted()
    assert again == [] and {effect["label"] for effect in told["effects"]} == {None, 1, 2, 3, 4}
    [value] = [
        value for value in told["subjects"][0]["values"] if (value["label"], value["field"]) == (3, "diffusivity")
    ]
    assert value["mean"] == pytest.approx(load("cohort/m0/diffusivity.nii.gz")[quarters == 3].mean())


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        ({"lables": "abcdefgh"}, "", "the nearest is `labels`"),
        ({"window": ["1-5"] * 8}, "", "the row of m0"),
        ({"rows": [ROWS[0], ROWS[0]]}, "", "listed twice"),
        ({"rows": [["../m", *ROWS[0][1:]]]}, "", "cannot name a folder"),
        ({"age": ["1", "NA", *"345678"]}, "--covariates age", "the age of m1 is `NA`"),
        ({}, "--pairs animal", "needs a column `animal`"),
        ({}, "--out .", "subjects.csv"),
    ],
)
def test_a_wrong_table_is_refused(change, flags, words):
    write_table(**change)
    assert words in refusal(f"{COMMAND} {flags}")


def test_the_workflow_runs_the_same_steps():
    shutil.copytree("scans", "own")
    write_table([[*row[:2], row[2].replace("scans", "own"), *row[3:]] for row in ROWS[2:6]])
    settings = ["--config", "study=study.toml", "threads=1", "out=by-jobs"]
    for change in (0, 1):
        save("own/3.nii", load("scans/3.nii") + change)
        subprocess.run(["snakemake", "--snakefile", SNAKEFILE, "--cores", "2", *settings], check=True)
    answer(f"{COMMAND} --out at-once")
    assert Path("by-jobs/effects.csv").read_text() == Path("at-once/effects.csv").read_text()
