import itertools
import json
import re
import shutil
from contextlib import contextmanager

import nibabel
import numpy as np
import pandas as pd
import pytest
from conftest import HOSTILE_NAME, glymph
from matplotlib.image import imread
from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def opened(results):
    """The report, made again from the stored results. It must load nothing, and raise no error."""
    (results / "report.html").unlink()
    glymph(results, "report .")
    url, faults = (results / "report.html").as_uri(), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET).new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "request", lambda request: request.url.startswith((results.as_uri(), "data:")) or faults.append(request.url)
        )
        page.goto(url)
        yield page
    assert faults == []


@pytest.fixture
def page(results):
    with opened(results) as page:
        yield page


@pytest.fixture
def bath_page(bath):
    with opened(bath) as page:
        yield page


def picture(page, row, column):
    return (
        page.locator("#tracer-maps .row")
        .nth(row)
        .locator("canvas")
        .nth(column)
        .evaluate("canvas => canvas.toDataURL()")
    )


def test_each_slider_changes_the_picture(page):
    for slider, column in [("#slice0", 0), ("#slice1", 1), ("#slice2", 2), ("#time", 0)]:
        before = picture(page, 1, column)
        page.locator(slider).fill("4")
        assert picture(page, 1, column) != before


def test_the_numbers_are_the_summarys(page, summary):
    assert page.locator("#frames").is_hidden()
    page.get_by_role("link", name="Diagnostics").click()
    rows = [row.split("\t") for row in page.locator("#frames tbody tr").all_inner_texts()]
    assert len(rows) == len(summary["frames"])
    for row, frame in zip(rows, summary["frames"]):
        expected = [frame[key] for key in ("relative_error", "voxel_error", "mass", "delta_m", "k_eff")]
        assert [float(cell) for cell in row[3:]] == pytest.approx(expected, rel=5e-3)
    assert f"{summary['regions'][0]['diffusivity']['mean']:.3g} mm²/min" in page.locator("#findings").inner_text()


def test_a_clicked_voxel_keeps_its_place_its_values_and_its_curve(page, results):
    row = page.locator("#slices .row", has_text="Diffusivity D")
    curve = page.locator("#voxel-curve polyline").first
    before = curve.get_attribute("points")
    row.locator("canvas").first.click(position={"x": 150, "y": 90})
    row.locator("canvas").first.hover(position={"x": 200, "y": 110})
    numbers = [float(number) for number in re.findall(r"-?[\d.]+", page.locator("#position").inner_text())]
    voxel, image = tuple(map(int, numbers[:3])), nibabel.load(results / "diffusivity.nii.gz")
    assert numbers[3:] == pytest.approx(nibabel.affines.apply_affine(image.affine, voxel), abs=0.01)
    assert float(row.locator("output").inner_text().split()[0]) == pytest.approx(image.get_fdata()[voxel], rel=1e-2)
    heights = [-float(point.split(",")[1]) for point in curve.get_attribute("points").split()]
    assert curve.get_attribute("points") != before
    assert np.corrcoef(heights, nibabel.load(results / "measured.nii.gz").get_fdata()[voxel])[0, 1] > 0.9999


def test_the_first_screen_has_the_answer(page):
    page.set_viewport_size({"width": 1366, "height": 768})
    for part in ("h1", "#status", "#answer", "#values", "#field-maps canvas"):
        assert page.locator(part).first.bounding_box()["y"] < 600
    assert "flow" in page.locator("#answer").inner_text()
    assert "6 frames (1 to 6)" in page.locator("#methods").inner_text()


@pytest.mark.parametrize(("figure", "start"), [("#field-maps", b"\x89PNG"), ("#on-tracer", b"<svg")])
def test_maps_and_plots_can_be_saved(page, figure, start):
    with page.expect_download() as saving:
        page.locator(f"{figure} .save").first.click()
    assert saving.value.path().read_bytes().startswith(start)


def test_a_saved_figure_has_its_title_and_no_crosshair(page):
    def saved(figure):
        with page.expect_download() as saving:
            page.locator(f"{figure} .save").first.click()
        return saving.value.path()

    assert (
        page.locator("#on-tracer figcaption").first.evaluate("own => own.firstChild.textContent")
        in saved("#on-tracer").read_text()
    )
    widths = page.locator("#field-maps .row").first.locator("canvas").evaluate_all("all => all.map(view => view.width)")
    before = imread(saved("#field-maps"), "png")
    # The first view is sagittal, so this moves only its crosshair.
    page.locator("#slice1").fill("4")
    assert np.array_equal(imread(saved("#field-maps"), "png")[:, : widths[0]], before[:, : widths[0]])
    assert before[:40, :, :3].min() < 0.2


def test_after_back_the_slider_and_the_maps_agree(page):
    page.locator("#time").fill("2")
    page.goto("data:text/html,elsewhere")
    page.go_back()
    page.wait_for_function("() => Number(clock.value) === state.frame")
    assert f"Frame {int(page.locator('#time').input_value()) + 1}," in page.locator("#moment").inner_text()


def test_on_a_phone_the_sliders_and_a_voxels_values_stay_with_the_maps(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.locator("#tracer-maps .row").last.scroll_into_view_if_needed()
    box = page.locator("#controls").bounding_box()
    assert box["y"] == pytest.approx(0, abs=1) and box["height"] < 175
    assert re.search(r"^D [\d.e-]+ ± [\d.e-]+ mm²/min;.* tracer ", page.locator("#voxel-values").inner_text())


def test_on_paper_no_table_is_cut(bath_page):
    bath_page.evaluate("dispatchEvent(new Event('beforeprint'))")
    bath_page.emulate_media(media="print")
    bath_page.set_viewport_size({"width": 680, "height": 1000})
    edges = bath_page.locator("td").evaluate_all("cells => cells.map(cell => cell.getBoundingClientRect().right)")
    assert min(edges) > 0 and max(edges) <= 680


def test_on_a_phone_labels_can_be_read(page):
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert (
        min(
            page.locator("#field-maps canvas").evaluate_all(
                "all => all.map(view => 24 * view.clientWidth / view.width)"
            )
        )
        > 9
    )
    assert page.locator("#on-tracer svg text").first.bounding_box()["height"] > 9


def test_without_evidence_of_flow_arrows_carry_a_caveat_and_there_are_no_pathlines(bath_page):
    assert "no evidence of flow" in bath_page.locator("figcaption", has_text="Speed").first.inner_text()
    assert bath_page.locator("figcaption", has_text="Pathlines").count() == 0


@pytest.fixture(scope="module")
def late(tmp_path_factory):
    """Thirty frames of a bath, from the third on."""
    folder = tmp_path_factory.mktemp("late")
    glymph(folder, "phantom --case bath --out . --voxel-size 0.6 --set phantom.steps=31 --set mesh.elements=200")
    glymph(
        folder, "simulate --frames series.nii.gz --mask mask.nii.gz --labels mask.nii.gz --window 3:32 --out results"
    )
    return folder / "results"


def test_the_slider_has_every_frame_and_minutes_count_from_the_first(late):
    with opened(late) as page:
        assert page.locator("#time").get_attribute("max") == "29"
        assert "Frame 32, minute 155" in page.locator("#moment").inner_text()
        assert page.locator("#frames td").nth(1).text_content() == "10"
    for plot in ("total-tracer", "tracer-region-1", "exchange", "voxel-error"):
        assert pd.read_csv(late / f"plots/{plot}.csv")["minutes since the first frame"].max() == 155


def test_the_total_tracer_is_that_of_the_images_and_no_curve_lies_hidden(late):
    totals = pd.read_csv(late / "plots/total-tracer.csv").set_index("series").iloc[:, 1]
    tissue = nibabel.load(late / "tissue.nii.gz").get_fdata() > 0
    predicted = nibabel.load(late / "predicted.nii.gz").get_fdata()[tissue].sum(axis=0) * 0.6**3
    assert list(totals["model"]) == pytest.approx(predicted, rel=1e-4, abs=1e-3)
    errors = pd.read_csv(late / "plots/voxel-error.csv").pivot(columns="series", index="minutes since the first frame")
    for first, second in itertools.combinations(errors.columns, 2):
        assert (errors[first] - errors[second]).abs().max() > 0.01


def test_the_tidy_tables_and_the_maps_without_a_model_are_those_of_the_images(late):
    tissue = nibabel.load(late / "tissue.nii.gz").get_fdata() > 0
    measured = nibabel.load(late / "measured.nii.gz").get_fdata()[tissue]
    minutes = 5.0 * np.arange(2, 32)

    def quoted(curves):
        return {
            "time_to_peak": minutes[curves.argmax(-1)],
            "peak": curves.max(-1),
            "area_under_curve": np.trapezoid(curves, minutes),
        }

    tracer = pd.read_csv(late / "region_tracer.csv").query("label == 1")
    assert list(tracer.minute) == list(minutes) and list(tracer.measured) == pytest.approx(measured.mean(0), abs=1e-4)
    values = pd.read_csv(late / "region_values.csv").query("label == 1").set_index(["field", "statistic"])
    assert values.unit["diffusivity", "mean"] == "mm²/min"
    for name, of_voxels in quoted(measured).items():
        assert nibabel.load(late / f"{name}.nii.gz").get_fdata()[tissue] == pytest.approx(of_voxels, rel=1e-4, abs=1e-2)
        assert values.value["tracer", name] == pytest.approx(quoted(measured.mean(0))[name], rel=1e-5)


def test_names_stay_text(page):
    assert HOSTILE_NAME in page.locator("#regions").inner_text()
    assert "<series>.nii" in page.locator("#inputs").text_content()
    assert page.locator("img").count() == 0


def test_a_closed_surface_shows_no_fluid(page):
    assert page.locator("#fluid").is_hidden()


def test_fluid_is_shown_but_hides_no_field_of_the_surface(bath_page, bath):
    fluid = nibabel.load(bath / "fluid.nii.gz").get_fdata() > 0
    assert bath_page.locator("#fluid").is_visible()
    assert bath_page.evaluate("places.filter(isFluid).length") == fluid.sum()
    assert bath_page.evaluate("places.filter(isFluid).every(place => Number.isFinite(measured(place, 5)))")
    from_above = "maps.find(map => map.onSurface).value(nearest(SIDES[0], [shape[0] >> 1, shape[1] >> 1, 0]))"
    assert bath_page.evaluate(from_above) > 0


def test_the_colours_span_the_tracer_of_a_run_that_starts_empty(bath_page, bath):
    tissue = nibabel.load(bath / "tissue.nii.gz").get_fdata() > 0
    measured = nibabel.load(bath / "measured.nii.gz").get_fdata()[tissue]
    assert np.mean(measured > bath_page.evaluate("data.tracerTop")) < 0.01


def test_an_open_surface_has_its_exchange_in_the_table(bath_page, bath):
    bath_page.get_by_role("link", name="Diagnostics").click()
    heading = bath_page.locator("#frames th").all_inner_texts()
    last = dict(zip(heading, bath_page.locator("#frames tbody tr").last.inner_text().split("\t")))
    frame = json.loads((bath / "summary.json").read_text())["frames"][-1]
    for column, key in ("entered", "influx"), ("left", "efflux"), ("taken up", "taken_up"):
        assert float(last[column]) == pytest.approx(frame[key], rel=5e-3)
    assert "κ" in bath_page.locator("#regions th").all_inner_texts()
