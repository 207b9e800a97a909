"""Takes the fluid out of a brain's outline. Before the tracer it is nearly as bright as tissue, but it fills first."""

import numpy as np
from scipy import ndimage

from .scan import Marks, Values

# Fluid may lie within the outline by this share of the brain's greatest depth, or by two voxels.
DEEPEST = 0.25

# The frames are those up to this share of the rise at the outline, while tissue still lags far behind.
EARLY = 0.7

# Fluid has risen by more than this many deviations of the noise, and than this many times the tissue below it.
LEAST_RISE, AHEAD = 5.0, 2.0

# The tissue begins where the rise has fallen to this share of the fluid's.
FLANK = 0.5


def without_fluid(brain: Marks, later: Values, baseline: Values) -> Marks:
    """`later` has the frames that follow those of the `baseline`."""
    depth = ndimage.distance_transform_edt(brain) - ndimage.distance_transform_edt(~brain)
    reach = round(max(2, DEEPEST * depth.max()))
    at_outline, below = np.abs(depth) <= 2, (depth > reach) & (depth <= reach + 1)
    if not (below.any() and later.size):
        return brain
    rest = baseline.mean(axis=3)
    course = np.nanmean(later[at_outline] - rest[at_outline, None], axis=0)
    rise = np.nan_to_num(later[..., : 1 + np.argmax(course >= EARLY * course.max())].mean(axis=3) - rest)
    noise = 1.5 * np.median(np.abs(rise[depth > reach] - np.median(rise[depth > reach])))

    size = 2 * reach + 1
    brightest = ndimage.maximum_filter(np.where(at_outline, rise, 0), size)
    of_tissue = ndimage.uniform_filter(rise * below, size + 2) / ndimage.uniform_filter(1.0 * below, size + 2).clip(
        1e-3
    )
    is_fluid = (
        (depth <= reach) & (rise > FLANK * brightest) & (brightest > np.maximum(LEAST_RISE * noise, AHEAD * of_tissue))
    )
    # A rim that lies beyond the fluid goes with it.
    rest_of_brain = ndimage.binary_dilation(ndimage.binary_erosion(brain & ~is_fluid, border_value=1))
    pieces = ndimage.label(rest_of_brain)[0]
    return np.asarray(ndimage.binary_fill_holes(pieces == 1 + np.bincount(pieces.ravel(), minlength=2)[1:].argmax()))
