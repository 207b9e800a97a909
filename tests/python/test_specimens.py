"""Specimens that are no brain: a cloud that drifts through a single slice, and a real gel."""

import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scans import DATA

import glymph

pytestmark = pytest.mark.filterwarnings("ignore::glymph.GlymphWarning")

GEL = DATA / "gel" / "series.nii.gz"


def cloud():
    """It has D = 0.6 and u = (1.2, −0.5), in voxels and frames, and leaves by the image's edge."""
    x, y, t = np.ogrid[:40, :36, :24]
    variance = 9 + 2 * 0.6 * t
    clean = 900 / variance * np.exp(-((x - 12 - 1.2 * t) ** 2 + (y - 22 + 0.5 * t) ** 2) / (2 * variance))
    return (clean + np.random.default_rng(1).normal(0, 1, clean.shape))[:, :, None]


def found_in(series, voxel, interval):
    """The result, and in voxels and frames the median D and u where the tracer came."""
    result = glymph.calibrate(series, affine=np.diag([voxel] * 3 + [1]), interval=interval, specimen="generic")
    peaks = series.max(axis=-1)
    reached = peaks > 0.3 * peaks.max()
    diffusivity = np.median(result.diffusivity.get_fdata()[reached]) * interval / voxel**2
    velocity = np.median(result.velocity.get_fdata()[reached].reshape(-1, 3), axis=0) * interval / voxel
    return result, diffusivity, velocity


@pytest.mark.parametrize(("voxel", "interval", "slices"), [(1, 1, 1), (0.002, 300, 1), (1, 1, 3)])
def test_a_drifting_cloud_is_found_in_any_units_and_any_stack(voxel, interval, slices):
    result, diffusivity, velocity = found_in(np.repeat(cloud(), slices, axis=2), voxel, interval)
    assert result.summary["flow"]["verdict"] == "flow"
    assert_allclose(velocity, [1.2, -0.5, 0], atol=0.06)
    assert_allclose(diffusivity, 0.6, rtol=0.15)
    again = glymph.simulate(study=result, fields=result)
    assert_allclose(again.predicted.get_fdata(), result.predicted.get_fdata(), atol=1e-3)


@pytest.mark.skipif(not GEL.exists(), reason="it needs the real data")
def test_the_real_gel_flows_as_its_dye_does():
    result, diffusivity, velocity = found_in(nibabel.load(GEL).get_fdata(), 1, 1)
    assert result.summary["flow"]["verdict"] == "flow"
    assert abs(np.linalg.norm(velocity) / 2.95 - 1) < 0.1 and 5 < diffusivity < 12


@pytest.mark.skipif(not GEL.exists(), reason="it needs the real data")
def test_a_brain_that_is_mostly_taken_for_fluid_gets_a_warning():
    series = nibabel.load(GEL).get_fdata()
    mask = np.pad(np.ones((96, 96)), 2)
    as_it_is = dict(plain=True, max_iterations=1, keep_frames=True, keep_motion=True)
    with pytest.warns(glymph.GlymphWarning, match="taken for fluid.*--specimen generic"):
        glymph.calibrate(series, mask, affine=np.diag([0.3, 0.3, 0.3, 1]), interval=1, **as_it_is)
