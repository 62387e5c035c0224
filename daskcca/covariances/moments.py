"""Each column's centred moments, and their merging (Chan's update).

A mean is kept as ``origin + offset``, where the origin is one of the column's own values. So a
constant column has a variance of exactly zero, and a large mean costs no digits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from daskcca.arrays import Floats
from daskcca.errors import InputError

_LEAST_DEVIATION = 1e-145  # below this, a variance or its inverse nears float64's limits


class NotFinite(InputError):
    """A task met a NaN or an infinity; the driver then surveys the data to say which and where."""

    def __init__(self, message: str = "") -> None:
        super().__init__(
            message
            or "The products of the values are not finite: they overflow float64, or the input "
            "changed during the run. Rescale very large columns."
        )


@dataclass
class ColumnMoments:
    """Each column's count, mean and sum of squared deviations. Arrays have shape (columns,)."""

    count: Any  # one number, or one for each column
    origin: Floats
    offset: Floats
    squares: Floats

    @classmethod
    def empty(cls, width: int) -> "ColumnMoments":
        return cls.from_array(0, np.zeros((3, width)))

    @classmethod
    def from_array(cls, count: Any, array: Floats) -> "ColumnMoments":
        """The inverse of `as_array`."""
        origin, offset, squares = array
        return cls(count=count, origin=origin, offset=offset, squares=squares)

    @classmethod
    def of_panels(cls, panels: Sequence["ColumnMoments"]) -> "ColumnMoments":
        """From the moments of different columns of the same samples."""
        counts = [panel.count for panel in panels]
        count = np.concatenate(counts) if np.ndim(counts[0]) else counts[0]
        return cls.from_array(count, np.hstack([panel.as_array() for panel in panels]))

    @property
    def mean(self) -> Floats:
        return self.origin + self.offset

    @property
    def variances(self) -> Floats:
        """Zero where the values differ only in their last bits."""
        variances = self.squares / np.maximum(self.count, 1)
        round_off = np.maximum(np.finfo(float).eps * np.abs(self.mean), _LEAST_DEVIATION)
        return np.where(np.sqrt(variances) > round_off, variances, 0.0)

    def distance_to(self, other: "ColumnMoments") -> Floats:
        """The other's means less ours, without the loss of digits in forming either."""
        return (other.origin - self.origin) + (other.offset - self.offset)

    def merged(self, other: "ColumnMoments") -> "ColumnMoments":
        """Of our samples and the other's together."""
        count, is_first = self.count + other.count, np.equal(self.count, 0)
        share = other.count / np.maximum(count, 1)
        step = np.where(is_first | np.equal(other.count, 0), 0.0, self.distance_to(other))
        return ColumnMoments(
            count=count,
            origin=np.where(is_first, other.origin, self.origin),
            offset=np.where(is_first, other.offset, self.offset + share * step),
            squares=self.squares + other.squares + self.count * share * step**2,
        )

    def part(self, columns: Any) -> "ColumnMoments":
        return ColumnMoments(
            count=self.count[columns] if np.ndim(self.count) else self.count,
            origin=self.origin[columns],
            offset=self.offset[columns],
            squares=self.squares[columns],
        )

    def centre(self, slab: Floats) -> Floats:
        """Subtract the means from a slab of shape (rows, columns), in place."""
        slab -= self.origin
        slab -= self.offset
        return slab

    def as_array(self) -> Floats:
        """Shape (3, columns). Stores hold the rows in this order."""
        return np.stack([self.origin, self.offset, self.squares])
