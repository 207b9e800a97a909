"""A signal that saturates, in a film of fluid. `benches/heads.py` holds the fields to independent heads."""

import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import glymph

pytestmark = pytest.mark.filterwarnings("ignore::glymph.GlymphWarning")

QUICK = dict(interval=5, keep_mask=True, max_iterations=40, set={"fit.rank": 0, "fit.flow_test": False})
SEQUENCE = dict(signal="spgr", tr=15, flip_angle=15, relaxivity=3.2, t1=1900, t1_unit="ms", baseline=(1, 2))


@pytest.fixture(scope="module")
def head():
    """A bath that ends a voxel beyond the brain, in mM; and the mask."""
    phantom = glymph.phantom(case="bath-no-flow", voxel_size=0.6, set={"phantom.steps": 12})
    series, mask = phantom.series.get_fdata(), phantom.mask.get_fdata() > 0
    series = np.where(ndimage.binary_dilation(mask)[..., None], series / series.max(), 0)
    series = np.concatenate([np.zeros((*mask.shape, 2)), series], axis=-1)
    return series + np.random.default_rng(0).normal(0, 0.004, series.shape), nibabel.Nifti1Image(
        1.0 * mask, phantom.mask.affine
    )


def echo(concentration):
    kept = np.exp(-0.015 * (1 / 1.9 + 3.2 * concentration))
    return 1e4 * (1 - kept) / (1 - kept * np.cos(np.radians(15)))


def scan(head, is_raw):
    series, mask = head
    frames = echo(series) if is_raw else 100 * (echo(series) / echo(0) - 1)
    return dict(frames=frames, mask=mask, affine=mask.affine, **(SEQUENCE if is_raw else {}))


@pytest.mark.parametrize("is_raw", [True, False])
def test_its_study_and_its_fields_repeat_a_run(head, is_raw):
    result = glymph.calibrate(**scan(head, is_raw), **QUICK, fit_steps=10)
    assert result.summary["settings"]["model"]["saturates"] and "film" in result.summary["choices"]["surroundings"]
    assert (result.folder / "fields.glymph").read_text().startswith("glymph-fields 4 ")
    assert_array_equal(glymph.calibrate(study=result).diffusivity.get_fdata(), result.diffusivity.get_fdata())
    again = glymph.simulate(**scan(head, is_raw), interval=5, fields=result)
    assert_allclose(again.predicted.get_fdata(), result.predicted.get_fdata(), rtol=1e-5, atol=1e-6)
    # It predicts in the unit of what it shows as measured, which for a known sequence is the concentration.
    assert result.summary["frames"][-1]["voxel_error"] < 0.05


def test_a_later_frame_informs_the_film_alone_and_its_tissue_nothing(head):
    given = scan(head, is_raw=False)
    plain = glymph.calibrate(**given, **QUICK, window=(2, 15), fit_steps=10)
    tissue = plain.tissue.get_fdata() > 0
    for changed, moves_forecast in [(tissue, False), (~tissue, True)]:
        frames = given["frames"].copy()
        frames[changed, 12:] *= 1.2
        other = glymph.calibrate(**{**given, "frames": frames}, **QUICK, window=(2, 15), fit_steps=10)
        assert_array_equal(other.diffusivity.get_fdata(), plain.diffusivity.get_fdata())
        forecasts = [result.predicted.get_fdata()[tissue, -1] for result in (plain, other)]
        assert np.array_equal(*forecasts) != moves_forecast


def test_its_derivatives_are_exact(head):
    problem = glymph.Problem(**scan(head, is_raw=True), interval=5, plain=True, window=(5, 14), noise=0.5)
    assert {"saturation", "fluid_factor"} <= {block.field for block in problem.layout}
    x, v = 0.3 * np.random.default_rng(0).normal(size=(2, problem.dimension))
    (ahead, slopes_ahead), (behind, slopes_behind) = (
        problem.value_and_gradient(x + step * v) for step in (1e-4, -1e-4)
    )
    assert_allclose(problem.value_and_gradient(x)[1] @ v, (ahead - behind) / 2e-4, rtol=1e-6)
    assert_allclose(problem.hessian_product(x, v), (slopes_ahead - slopes_behind) / 2e-4, atol=1e-5)
    residuals = [problem.residual(x + step * v) for step in (1e-4, -1e-4)]
    assert_allclose(problem.residual_jacobian(x) @ v, (residuals[0] - residuals[1]) / 2e-4, atol=1e-5)


def test_a_film_that_is_taken_as_it_is_gets_a_warning(head):
    with pytest.warns(glymph.GlymphWarning, match="film that fills no voxel"):
        glymph.calibrate(
            **scan(head, is_raw=False), interval=5, plain=True, max_iterations=1, set={"model.saturates": False}
        )
