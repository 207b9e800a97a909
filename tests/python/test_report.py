import shutil

import nibabel
import pytest
from conftest import HOSTILE_NAME, glymph
from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture
def page(results):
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
