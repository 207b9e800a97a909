"""The brain in an image of a head: a thick body of even brightness, with the dark skull around it.

Where the skull is thinner than a voxel, bright bridges join the brain to the muscles. So bodies are cut out at
several thresholds and opened by balls of several sizes, and the one with the clearest edge is taken. All sizes are
shares of the body's own, so that nothing is assumed of the species.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
from scipy import ndimage

from .._errors import InputError
from .scan import Affine, Marks, Values, edges

# Shares of the brain's brightness: the thresholds that are tried, and that at which its edge is put.
THRESHOLDS, EDGE = np.linspace(0.55, 0.85, 7), 0.72

# Shares of the radius of the greatest ball within the brain: the balls that open it, and how far it then grows again.
OPENINGS, REGROWTH = (0.2, 0.35, 0.5), 0.3

# The search has about so many cubic voxels, unless the image has fewer.
SEARCHED = 250_000

# An image whose skull was stripped is exactly zero in at least this share.
STRIPPED = 0.3


def without_bias(image: Values, even: Marks) -> Values:
    """Over the gain of a coil, whose logarithm is the quadratic that fits the voxels of one tissue. That then has 1."""
    axes = [np.ones((1, 1, 1)), *np.ix_(*(np.linspace(-1, 1, count) for count in image.shape))]
    terms = [np.broadcast_to(a * b, image.shape) for a, b in combinations_with_replacement(axes, 2)]
    known = even & (image > 0)
    design, logarithms = np.stack([term[known] for term in terms], axis=1), np.log(image[known])
    is_usual = np.ones(len(logarithms), bool)
    for _ in range(3):
        factors = np.linalg.lstsq(design[is_usual], logarithms[is_usual], rcond=None)[0]
        errors = np.abs(logarithms - design @ factors)
        is_usual = errors <= 3 * np.median(errors)
    gain = np.clip(sum(factor * term for factor, term in zip(factors, terms)), *np.sort(design @ factors)[[0, -1]])
    return np.asarray(image / np.exp(gain), np.float32)


def is_stripped(image: Values) -> bool:
    """Whether all around one body was set to zero, which is then bright up to its edge."""
    body = ndimage.binary_fill_holes(image > 0)
    return bool(body.mean() < 1 - STRIPPED and np.quantile(image[body], 0.1) > 0.5 * np.median(image[body]))


def find_brain(image: Values, affine: Affine) -> Marks:
    image = np.nan_to_num(image).clip(0)
    if not image.any():
        raise InputError("the first frame is empty, so no brain can be found in it")
    if is_stripped(image):
        return np.asarray(_largest(ndimage.binary_fill_holes(image > 0)))
    spacing = edges(affine)
    edge = max(spacing.min(), np.cbrt(image.size * spacing.prod() / SEARCHED))
    smooth = ndimage.gaussian_filter(image, np.sqrt(np.maximum((edge / spacing) ** 2 - 1, 0) / 12))
    cubic = ndimage.zoom(smooth, spacing / edge, order=1, mode="nearest", grid_mode=True)

    def bright(image: Values) -> Marks:
        return np.asarray(image > 0.6 * np.mean(image[image >= image.mean()]))

    # The gain is taken from the whole head at first, and then from what was found.
    even = without_bias(cubic, bright(cubic))
    centre, radius = _thickest(even > THRESHOLDS[len(THRESHOLDS) // 2])
    even /= np.median(even[np.linalg.norm(np.indices(cubic.shape).T - centre, axis=-1).T <= 0.7 * radius])
    for _ in range(2):
        body = max(_bodies(even, centre), key=lambda body: _clarity(even, body))
        even = without_bias(cubic, body)

    depth = edge * (ndimage.distance_transform_edt(body) - ndimage.distance_transform_edt(~body))
    depth = ndimage.zoom(depth, np.divide(image.shape, cubic.shape), order=1, mode="nearest", grid_mode=True)
    return _to_edge(without_bias(image, depth > 0), depth, REGROWTH * depth.max())


def _thickest(marks: Marks) -> tuple[tuple[int, ...], float]:
    """The centre and the radius of the greatest ball within them."""
    depth = ndimage.distance_transform_edt(np.pad(marks, 1))[1:-1, 1:-1, 1:-1]
    return tuple(map(int, np.unravel_index(depth.argmax(), depth.shape))), float(depth.max())


def _bodies(image: Values, centre: tuple[int, ...]) -> Iterator[Marks]:
    for threshold in THRESHOLDS:
        marks = ndimage.binary_fill_holes(_piece_at(image > threshold, centre))
        depth = ndimage.distance_transform_edt(marks)
        for share in OPENINGS:
            ball = share * depth[centre]
            yield ndimage.distance_transform_edt(~_piece_at(depth > ball, centre)) <= ball


def _piece_at(marks: Marks, place: tuple[int, ...]) -> Marks:
    pieces = ndimage.label(marks)[0]
    return np.asarray(pieces == pieces[place]) if marks[place] else _largest(marks)


def _largest(marks: Marks) -> Marks:
    pieces = ndimage.label(marks)[0]
    return np.asarray(pieces == 1 + np.bincount(pieces.ravel(), minlength=2)[1:].argmax())


def _clarity(image: Values, body: Marks) -> float:
    """Its contrast with the darkest places around its surface, over how much it varies within."""
    within = ndimage.binary_erosion(body, border_value=1)
    rim = ndimage.binary_dilation(body) & ~body
    if not (within.any() and rim.any()):
        return -np.inf
    dim, bright = np.quantile(image[within], [0.05, 0.95])
    return float((dim - ndimage.minimum_filter(image, 3)[rim].mean()) / (bright - dim + 1e-6))


def _to_edge(image: Values, depth: Values, reach: float) -> Marks:
    """A body with these depths grows over what is bright, by up to a `reach` in mm, and then loses its thin threads."""
    bright = (image > EDGE) & (depth > -reach)
    # Once the image has begun to fall towards the skull, nothing brighter beyond it belongs to the brain.
    height = np.where(depth > reach / 2, np.inf, 0.0)
    faces = ndimage.generate_binary_structure(3, 1)
    while True:
        beside = ndimage.maximum_filter(height, footprint=faces)
        joins = bright & (height == 0) & (beside > 0) & ((beside >= image) | (depth > 0))
        if not joins.any():
            break
        height[joins] = np.where(image > THRESHOLDS[-1], np.inf, image)[joins]
    smooth = ndimage.gaussian_filter(ndimage.binary_fill_holes(height > 0).astype(np.float32), 0.6, mode="nearest")
    return _largest(smooth > 0.5)
