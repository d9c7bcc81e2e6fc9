"""A caller's vectors and bounds, copied and checked."""

from __future__ import annotations

from typing import Any

import numpy as np

from linalg._types import Vector
from nlp._front import _scan
from nlp._front.copyable import Copyable
from nlp._front.names import Names
from nlp._status import Status, Stop

_FLOAT = np.dtype(np.float64)


def vector(name: str, given: Any, size: int) -> Vector:
    """A flat float64 copy, of the size asked for."""
    if (copy := _scan.float_copy(given)) is not None and len(copy) == size:
        return copy
    try:
        array = np.array(given, order="C")
        if array.dtype is not _FLOAT:
            if array.dtype.kind == "c":
                raise TypeError("they are complex")
            array = array.astype(_FLOAT)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None
    if array.size != size:
        raise ValueError(f"{name} has {array.size} entries, and {size} were expected")
    return array if array.ndim == 1 else array.reshape(-1)


def side(name: str, given: Any, size: int, absent: float) -> Vector:
    """One side of some bounds. None means absent, for the whole or an entry, and a scalar serves for all."""
    if given is None or size == 0:
        return _scan.filled(size, absent)
    if (copy := _scan.float_copy(given)) is not None and len(copy) == size:
        return copy
    if np.isscalar(given):
        given = np.full(size, given)
    array = vector(name, given, size)
    if getattr(given, "dtype", None) is not _FLOAT and _scan.first_not_finite(array) >= 0:
        array[[entry is None for entry in np.asarray(given, dtype=object).flat]] = absent
    return array


def require_finite(name: str, values: Vector, names: Names) -> None:
    if (bad := _scan.first_not_finite(values)) >= 0:
        which = "" if names is None else f", for {names[bad]},"
        raise Stop(Status.INVALID_NUMBER, f"{name}[{bad}]{which} is {values[bad]}")


class Sides(Copyable):
    """The lower and upper bounds of the variables, or of the constraints."""

    def __init__(self, lower: Vector, upper: Vector, least: float = -1e19, most: float = 1e19) -> None:
        self.given = lower, upper
        self.lower, self.upper, self.bad, self.bounded, self.equal = _scan.tidy_bounds(
            lower, upper, least, most
        )

    def fault(self, kind: str, lower_name: str, upper_name: str, names: Names) -> Stop:
        """Names the pair at index `bad`."""
        i, (lower, upper) = self.bad, self.given
        found = f"{lower_name}[{i}] = {lower[i]} and {upper_name}[{i}] = {upper[i]}"
        which = i if names is None else names[i]
        return Stop(Status.INVALID_PROBLEM, f"no value of {kind} {which} lies between {found}")

    def census(self) -> tuple[int, int, int]:
        """How many are bounded only below, on both sides with room between, and only above."""
        lower, upper = np.isfinite(self.lower), np.isfinite(self.upper)
        return (
            int((lower & ~upper).sum()),
            int((lower & upper).sum()) - self.equal,
            int((upper & ~lower).sum()),
        )

    def violation(self, values: Vector) -> Vector:
        with np.errstate(invalid="ignore"):
            return np.maximum(np.maximum(self.lower - values, values - self.upper), 0.0)

    def near(self, x: Vector, radius: float) -> Vector:
        """A generic point close to x, strictly inside where there is room, and the same at every call."""
        x = np.clip(x, self.lower, self.upper)
        low, high = np.maximum(self.lower, x - radius), np.minimum(self.upper, x + radius)
        return np.clip(low + np.random.default_rng(0).uniform(0.1, 0.9, x.size) * (high - low), low, high)
