"""The part of a view that stays in place while the rest is shuffled."""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints, grouped
from daskcca.inference.evidence.rhythms import cycle_basis, trend_basis

_RANK = 1e-8  # relative; in a short series, neighbouring cycles are all but the same


class KeptPart(NamedTuple):
    """A view is ``fitted`` + spread × the rest. Only the rest moves."""

    fitted: Floats  # (samples, columns), of centred columns
    levels: Ints  # (samples,)
    spreads: Floats  # (levels, columns)

    @classmethod
    def of(
        cls, y: Floats, series: list[Ints], has_trend: bool, cycles: Floats, levels: Ints | None
    ) -> "KeptPart":
        """The mean of each series, any trend and cycles in it, and the spread of any levels."""
        fitted = np.empty_like(y)
        for rows in series:
            slow = trend_basis(len(rows))[:, : None if has_trend else 1]
            basis = np.hstack([slow, cycle_basis(len(rows), cycles)])
            fitted[rows] = basis @ np.linalg.lstsq(basis, y[rows], rcond=_RANK)[0]
        if levels is None:
            return cls(fitted, levels=np.zeros(len(y), np.intp), spreads=np.ones((1, y.shape[1])))
        squares = (y - fitted) ** 2
        overall = squares.mean(axis=0)
        # One sample's worth of the overall variance steadies that of a small level.
        variances = [(squares[rows].sum(0) + overall) / (len(rows) + 1) for rows in grouped(levels)]
        return cls(fitted, levels=levels, spreads=np.where(overall > 0, np.sqrt(variances), 1.0))

    def shuffled(self, y: Floats, order: Ints) -> Floats:
        """``y`` is centred."""
        moved = (y - self.fitted)[order]
        if len(self.spreads) > 1:
            moved *= self.spreads[self.levels] / self.spreads[self.levels[order]]
        moved += self.fitted
        return moved
