"""Cohorts: their steps, their table, and their statistics beside those of statsmodels."""

import csv
import shutil
import subprocess
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from conftest import HOSTILE_NAME
from numpy.testing import assert_allclose
from scans import MASK, SIDES, X, Y, Z, answer, load, refusal, said, save, series
from scipy.optimize import brentq
from scipy.stats import sem, ttest_ind
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.power import TTestIndPower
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


def independent(values, formula, term="old"):
    """Paule and Mandel's variance, or what leaves 3/4 in effect; Knapp and Hartung's scale, but at least 1."""

    def fit(shared, **how):
        weights = 1 / (values.deviation.fillna(1e-12) ** 2 + shared)
        return smf.wls(f"np.log(mean) ~ old {formula}", values, weights=weights).fit(**how)

    def excess(shared):
        return fit(shared).ssr - fit(shared).df_resid

    def unevenness(shared):
        weights = fit(shared).model.weights
        return 0.75 - weights.mean() ** 2 / np.mean(weights**2)

    of_residuals, of_weights = (brentq(own, 0, 100, xtol=1e-14) if own(0) > 0 else 0 for own in (excess, unevenness))
    found = fit(of_residuals) if of_residuals > of_weights else fit(of_weights, cov_type="fixed scale", use_t=True)
    return [*np.exp([found.params[term], *found.conf_int().loc[term]]), found.pvalues[term]]


def values_with(**columns):
    described = pd.DataFrame({"subject": [row[0] for row in ROWS], "old": [0] * 4 + [1] * 4, **columns})
    return pd.read_csv("cohort/subject_values.csv").merge(described)


def assert_effect(effect, values, formula, term="old"):
    own = values[(values.name == effect.name) & (values.field == effect.field)]
    assert_allclose([effect.ratio, effect.low, effect.high, effect.p], independent(own, formula, term), rtol=1e-6)


@pytest.mark.parametrize(
    ("flags", "formula"), [("", ""), ("--covariates age,sex", "+ age + sex"), ("--pairs animal", "+ animal")]
)
def test_the_effects_are_those_of_statsmodels(flags, formula):
    design = {"age": [3, 5, 4.5, 8, 4, 9, 6, 7], "sex": list("fmmffmfm"), "animal": list("abcdabcd")}
    write_table(**{name: column for name, column in design.items() if name in flags})
    assert refitted(f"{COMMAND} {flags}")[1] == []
    effects = pd.read_csv("cohort/effects.csv")
    assert set(effects.field) == {"diffusivity", "clearance", "peak", "area_under_curve", "time_to_peak"}
    for effect in effects.itertuples():
        assert_effect(effect, values_with(**design), formula)
    assert_allclose(effects.p_adjusted, multipletests(effects.p, method="holm")[1])
    for effect in pd.read_csv("cohort/covariates.csv").itertuples() if "age" in flags else []:
        assert_effect(effect, values_with(**design), formula, {"age": "age", "sex": "sex[T.m]"}[effect.term])


def test_two_factors_and_their_interaction_are_those_of_statsmodels():
    write_table(sex=list("fmmmffmm"))
    answer(f"{COMMAND} --factors group,sex")
    values = values_with(male=[-0.5, 0.5, 0.5, 0.5, -0.5, -0.5, 0.5, 0.5]).assign(old=lambda table: table.old - 0.5)
    effects = pd.read_csv("cohort/effects.csv").query("field == 'diffusivity'")
    assert len(effects) == 3 * 3
    for effect in effects.itertuples():
        assert_effect(effect, values, "* male", {"group": "old", "sex": "male", "group × sex": "old:male"}[effect.term])


def test_main_outcomes_lead_and_are_adjusted_among_themselves():
    answer(f"{COMMAND} --primary clearance:2,diffusivity --effect 0.998")
    effects = pd.read_csv("cohort/effects.csv")
    assert list(effects.field[:2]) == ["diffusivity", "clearance"] and list(effects.primary[:3]) == [True, True, False]
    for _, family in effects.groupby("primary"):
        assert_allclose(family.p_adjusted, multipletests(family.p, method="holm")[1])
    areas = values_with().query("field == 'area_under_curve' and name == 'whole brain'")
    scatter = np.sqrt(smf.ols("np.log(mean) ~ old", areas).fit().scale)
    [needed] = effects.query("field == 'area_under_curve' and name == 'whole brain'").animals_needed
    assert needed == np.ceil(TTestIndPower().solve_power(-np.log(0.998) / scatter, alpha=0.05, power=0.8))
    with opened(Path("cohort").resolve()) as page:
        assert page.locator("#answer").inner_text().startswith("The main outcome Diffusivity D (whole brain) differs")


def test_curves_and_areas_are_those_of_the_frames_over_the_minutes_that_all_have():
    answer(COMMAND)
    courses = [(MINUTES[n] * np.arange(5), load(f"scans/{n}.nii")[MASK].mean(axis=0)) for n in range(8)]
    end = 4 * min(MINUTES)
    areas = pd.read_csv("cohort/subject_values.csv").query("field == 'area_under_curve' and name == 'whole brain'")
    fine = np.linspace(0, end, 2001)
    assert_allclose(areas["mean"], [np.trapezoid(np.interp(fine, *course), fine) for course in courses], rtol=1e-4)
    curve = pd.read_csv("cohort/curves.csv").query("group == 'young' and name == 'whole brain'")
    values = [np.interp(curve.minute, *course) for course in courses[:4]]
    assert_allclose([curve["mean"], curve.standard_error], [np.mean(values, axis=0), sem(values)], rtol=1e-3)


def test_the_maps_p_values_are_those_of_all_groupings():
    """The template is the scans' own grid, so SciPy can try each of the 70 groupings on the subjects' own maps."""
    save("scans/places.nii", np.stack([X, Y, Z], axis=-1))
    write_table(template_map=["scans/places.nii"] * 8)
    told, again = refitted()
    [test] = told["maps"]
    ratio, p = (load(f"cohort/{test[stem]}.nii.gz")[MASK] for stem in ("ratio_map", "p_map"))
    logarithms = np.log([load(f"cohort/m{n}/diffusivity.nii.gz")[MASK] for n in range(8)])
    assert again == [] and test["voxels"] == MASK.sum()
    assert_allclose(np.log(ratio), logarithms[4:].mean(axis=0) - logarithms[:4].mean(axis=0), atol=1e-5)
    assert_allclose(
        np.log(load("cohort/maps/diffusivity_mean_1_young.nii.gz")[MASK]), logarithms[:4].mean(axis=0), atol=1e-5
    )
    sizes = np.abs(
        [ttest_ind(logarithms[list(own)], np.delete(logarithms, own, 0))[0] for own in combinations(range(8), 4)]
    )
    # 2,000 random groupings give each share to within about 0.03.
    assert_allclose(p, (sizes.max(axis=1)[:, None] >= sizes[0] * (1 - 1e-6)).mean(axis=0), atol=0.04)
    with opened(Path("cohort").resolve()) as page:
        assert page.locator("#on-maps svg path").count() > 3


def test_the_report_hides_nothing_on_a_phone():
    write_table(animal=list("abcdabcd"), sex=list("fmfmfmfm"))
    told = answer(f"{COMMAND} --pairs animal --covariates sex")
    warned = [member["subject"] for member in told["subjects"] if member["reasons"]]
    assert "the covariate sex is dropped" in said(told)
    with opened(Path("cohort").resolve()) as page:
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        box = page.locator("#values th", has_text="adjusted p").bounding_box()
        assert box["x"] + box["width"] <= 360
        methods = page.locator("#methods").inner_text()
        assert "sex" not in methods and ("in spite of these warnings" in methods) == bool(warned)
        assert set(page.locator("#warnings a").all_inner_texts()) == set(warned)
        page.get_by_role("link", name="All comparisons").click()
        with page.expect_download() as saving:
            page.locator("#on-all-comparisons .save").click()
        assert_allclose(
            pd.read_csv(saving.value.path()).ratio, [effect["ratio"] for effect in told["effects"]], rtol=6e-3
        )
        page.locator("#subjects").get_by_role("link", name="m3").click()
        assert "m3" in page.locator("h1").inner_text()


def test_labels_that_lie_elsewhere_give_no_regional_effect():
    save("scans/astray.nii", np.roll(SIDES, 6, axis=1))
    write_table([[*row[:4], "scans/astray.nii", row[5]] for row in ROWS])
    told = answer(COMMAND)
    assert "do not seem to be registered" in said(told) and {effect["label"] for effect in told["effects"]} == {None}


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


def test_an_accent_is_the_same_however_it_is_encoded():
    write_table(origin=["Orl\u00e9ans", "Orle\u0301ans", "Paris", "Paris"] * 2)
    assert "Orl\u00e9ans (4), Paris (4)" in str(answer(f"{COMMAND} --covariates origin")["design"])


def test_the_ratio_to_dti_is_that_of_the_maps():
    for name, size in ("slow", 6e-4), ("fast", 9e-4):
        save(f"scans/{name}.nii", np.full(MASK.shape, size))
    write_table(ROWS[2:6], adc=["scans/slow.nii"] * 2 + ["scans/fast.nii"] * 2)
    effects = answer(f"{COMMAND} --adc-unit mm2/s --plain --out of-adc")["effects"]
    ratios = {effect["field"]: effect["ratio"] for effect in effects if effect["label"] is None}
    assert ratios["diffusivity_over_dti"] == pytest.approx(ratios["diffusivity"] * 6 / 9)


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
        ({}, "--primary difusivity", "the nearest is `diffusivity`"),
        ({}, "--primary diffusivity:thalamus", "unknown region `thalamus`"),
        ({}, "--factors group,sex", "needs a column `sex`"),
        ({}, "--effect 1", "--effect"),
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
