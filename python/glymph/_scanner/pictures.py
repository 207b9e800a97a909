"""A picture of each step, as SVG."""

import io
from typing import Any

import matplotlib
import nibabel
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from .scan import Affine, Marks, Values, edges

# Each view is cut at these shares of the brain's voxels along its depth.
CUTS = (0.2, 0.5, 0.8)

matplotlib.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "glymph", "font.size": 11}


def slices(values: Values, affine: Affine, brain: Marks, labels: Any = None, has_scale: bool = False) -> str:
    """Three cuts along each axis of the header, with the brain's outline or its labels."""
    order = nibabel.io_orientation(affine)
    spacing = edges(affine)[np.argsort(order[:, 0])]
    values, brain = (nibabel.apply_orientation(image, order) for image in (values, brain))
    brightest = 1.3 * np.quantile(values[brain], 0.98)
    x, y, z = spacing * values.shape
    heights = np.clip([z / y, z / x, y / x], 0.3, 2)
    figure = Figure((5.6, 1.2 + 1.65 * heights.sum()), layout="constrained")
    rows = figure.subplots(3, len(CUTS), height_ratios=heights)
    for depth, row in enumerate(rows):
        across, up = (axis for axis in range(3) if axis != depth)
        for index, axes in zip(np.quantile(np.nonzero(brain)[depth], CUTS).astype(int), row, strict=True):
            how: dict[str, Any] = {"origin": "lower", "aspect": spacing[up] / spacing[across], "interpolation": "none"}
            shown = axes.imshow(values.take(index, depth).T, "gray", vmin=0, vmax=brightest, **how)
            if labels is None:
                outlined = np.pad(brain.take(index, depth).T, 1)
                places = (np.arange(count) - 1 for count in outlined.shape[::-1])
                axes.contour(*places, outlined, [0.5], colors="#e69f00", linewidths=0.8)
            else:
                own = nibabel.apply_orientation(labels, order).take(index, depth).T
                axes.imshow(np.ma.masked_where(own == 0, own * 7 % 20), "tab20", vmin=0, vmax=19, alpha=0.4, **how)
            axes.set(xticks=[], yticks=[], xlim=(-0.5, values.shape[across] - 0.5), ylim=(-0.5, values.shape[up] - 0.5))
        row[0].set_ylabel(f"{'LPI'[up]} → {'RAS'[up]}")
        row[1].set_xlabel(f"{'LPI'[across]} → {'RAS'[across]}")
    if has_scale:
        figure.colorbar(shown, ax=rows, shrink=0.6)
    return _svg(figure)


def course(minutes: NDArray[np.float64], signal: ArrayLike, first: int, last: int) -> str:
    """The frames of the baseline count from 1."""
    figure, axes = _over_time("mean signal")
    axes.plot(minutes, signal, ".-")
    half = 0.5 * np.diff(minutes).min()
    axes.axvspan(minutes[first - 1] - half, minutes[last - 1] + half, color="0.9")
    return _svg(figure)


def motion(minutes: NDArray[np.float64], traces: list[dict[str, Any]]) -> str:
    figure, axes = _over_time("displacement, in mm")
    axes.plot([minutes[trace["frame"] - 1] for trace in traces], [trace["displacement"] for trace in traces], ".-")
    axes.set_ylim(bottom=0)
    return _svg(figure)


def _over_time(label: str) -> tuple[Figure, Any]:
    figure = Figure((5.6, 3.3), layout="constrained")
    return figure, figure.add_subplot(xlabel="minutes since the first frame", ylabel=label)


def _svg(figure: Figure) -> str:
    """Without the prologue, so that a page can hold it."""
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return text.getvalue()[text.getvalue().index("<svg") :]
