import json
import shutil
from contextlib import contextmanager

import nibabel
import numpy as np
import pytest
from conftest import HOSTILE_NAME, glymph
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
        page.on("request", lambda request: request.url.startswith((url, "data:")) or faults.append(request.url))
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
    return page.locator("#slices .row").nth(row).locator("canvas").nth(column).evaluate("canvas => canvas.toDataURL()")


def test_each_slider_changes_the_picture(page):
    for slider, column in [("#slice0", 0), ("#slice1", 1), ("#slice2", 2), ("#time", 0)]:
        before = picture(page, 1, column)
        page.locator(slider).fill("4")
        assert picture(page, 1, column) != before


def test_the_numbers_are_the_summarys(page, summary):
    rows = [row.split("\t") for row in page.locator("#frames tbody tr").all_inner_texts()]
    assert len(rows) == len(summary["frames"])
    for row, frame in zip(rows, summary["frames"]):
        expected = [frame[key] for key in ("relative_error", "voxel_error", "mass", "delta_m", "k_eff")]
        assert [float(cell) for cell in row[3:]] == pytest.approx(expected, rel=5e-3)
    assert f"{summary['regions'][0]['diffusivity']['mean']:.3g} mm²/min" in page.locator("#findings").inner_text()


def test_the_value_under_the_pointer_is_the_images(page, results):
    row = page.locator("#slices .row", has_text="Diffusivity D")
    row.locator("canvas").first.hover(position={"x": 150, "y": 90})
    cell = page.evaluate("state.pointer")
    # The page counts from the corner of the mask's box, along the world's axes.
    values = nibabel.as_closest_canonical(nibabel.load(results / "diffusivity.nii.gz")).get_fdata()
    voxel = tuple(indices.min() + index for indices, index in zip(values.nonzero(), cell))
    assert float(row.locator("output").inner_text().split()[0]) == pytest.approx(values[voxel], rel=1e-2)


def test_names_stay_text(page):
    assert HOSTILE_NAME in page.locator("#regions").inner_text()
    assert "<series>.nii" in page.locator("#inputs").inner_text()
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
    heading = bath_page.locator("#frames th").all_inner_texts()
    last = dict(zip(heading, bath_page.locator("#frames tbody tr").last.inner_text().split("\t")))
    frame = json.loads((bath / "summary.json").read_text())["frames"][-1]
    for key in ("influx", "efflux", "taken_up"):
        assert float(last[key.replace("_", " ")]) == pytest.approx(frame[key], rel=5e-3)
    assert "κ" in bath_page.locator("#regions th").all_inner_texts()
