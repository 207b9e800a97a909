"""A map of T1, from scans before the tracer that differ in flip angle, repetition time or inversion time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .scan import ECHO, FLIP, INVERSION, REPETITION, Scan, Values, edges
from .session import on_grid_of

# The candidates in seconds, half a percent apart.
T1 = np.geomspace(0.1, 8, 880)

# Scans show T1 if, between these two of tissue, the ratio of some two of their signals changes by this share.
TISSUES, LEAST_CONTRAST = (1.0, 2.0), 0.15

VOXELS_AT_A_TIME = 10_000


@dataclass
class T1Map:
    milliseconds: Values
    """Zero where no T1 fits."""
    scans: list[Scan]


def t1_map(target: Scan, earlier: list[Scan]) -> T1Map | None:
    """On the grid of a target, from the largest set of `earlier` scans that differ in nothing but their weighting."""
    usable = [scan for scan in earlier if REPETITION in scan.keys and FLIP in scan.keys]
    sets = [[other for other in usable if _is_comparable(scan, other)] for scan in usable]
    scans = max((own for own in sets if _show_t1(own)), key=len, default=None)
    if scans is None:
        return None
    signals = np.stack([on_grid_of(target, scan).mean(axis=3).ravel() for scan in scans], axis=1)
    # A mean of several volumes has less noise.
    weights = np.sqrt([scan.count for scan in scans])
    candidates = np.stack([_signal(scan, T1) for scan in scans], axis=1) * weights
    candidates /= np.linalg.norm(candidates, axis=1, keepdims=True)
    parts = np.array_split(np.nan_to_num(signals) * weights, 1 + len(signals) // VOXELS_AT_A_TIME)
    best = np.concatenate([(part @ candidates.T).argmax(axis=1) for part in parts])
    is_found = (best > 0) & (best < len(T1) - 1) & np.isfinite(signals).all(axis=1)
    return T1Map((1000 * T1[best] * is_found).reshape(target.values.shape[:3]).astype(np.float32), scans)


def _is_comparable(scan: Scan, other: Scan) -> bool:
    has_same_voxels = np.allclose(edges(scan.affine), edges(other.affine), rtol=0.01)
    return has_same_voxels and all(scan.keys.get(key) == other.keys.get(key) for key in (ECHO, "ReceiverGain"))


def _show_t1(scans: list[Scan]) -> bool:
    short, long = np.transpose([_signal(scan, np.array(TISSUES)) for scan in scans])
    return bool(np.ptp(np.log(short / long)) > LEAST_CONTRAST)


def _signal(scan: Scan, t1: NDArray[np.float64]) -> NDArray[np.float64]:
    """An inversion recovery, or else a spoiled echo. At 90° that is a saturation recovery, and so is a spin echo."""
    kept = np.exp(-scan.keys[REPETITION] / t1)
    if INVERSION in scan.keys:
        return np.asarray(np.abs(1 - 2 * np.exp(-scan.keys[INVERSION] / t1) + kept))
    # For a spin echo, ParaVision states the angle that refocuses.
    angle = np.radians(min(scan.keys[FLIP], 90))
    return np.asarray(np.sin(angle) * (1 - kept) / (1 - kept * np.cos(angle)))
