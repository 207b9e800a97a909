"""Checks the arrays that go to the Rust library."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, UsageError

Array = NDArray[np.float64]


def real_numbers(name: str, given: object) -> NDArray[Any]:
    """An array of any real type. What a masked array hides becomes NaN."""
    try:
        values = np.asanyarray(given)
    except (TypeError, ValueError, RuntimeError) as error:
        raise UsageError(f"`{name}` is no array of numbers: {error}") from error
    if values.dtype.kind not in "biuf":
        raise UsageError(f"`{name}` must hold real numbers, but is a {type(given).__name__} of {values.dtype}")
    if isinstance(values, np.ma.MaskedArray):
        return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))
    return np.asarray(values)


def flat(name: str, given: object, shape: tuple[int, ...], *, allows_missing: bool = False) -> Array:
    """A flat copy in double precision, of an array that must have this shape."""
    values = real_numbers(name, given)
    if values.shape != shape:
        raise InputError(f"`{name}` must have the shape {shape}, but has {values.shape}")
    if not allows_missing and not np.isfinite(values).all():
        raise InputError(f"`{name}` is not finite")
    return np.array(values, np.float64, order="C").ravel()


def one_number(name: str, given: object) -> float:
    number = real_numbers(name, given)
    if number.ndim:
        raise UsageError(f"`{name}` is one number")
    return float(number)


def doubles(name: str, given: object) -> Array:
    """Of any shape, with the last axis running fastest."""
    return np.asarray(real_numbers(name, given), np.float64, order="C")


def indices(content: bytearray) -> NDArray[np.intp]:
    return np.frombuffer(content).astype(np.intp)
