"""The samples that a store holds already, as sums that a new batch's blocks take in."""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints, as_key
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.store.tiles import StoredTiles
from daskcca.covariances.summing.block import Block
from daskcca.covariances.summing.sums import BlockSums
from daskcca.execution.tasks import stop_if_cancelled


class EarlierSums(NamedTuple):
    """An earlier Σ, seen with the new one's columns.

    ``positions``, shape (columns,), gives each one's place in ``tiles``. It is -1 where the earlier
    samples count as zero: for a confound's new level, and for a feature that is left out.
    """

    tiles: StoredTiles
    positions: Ints
    moments: ColumnMoments

    @classmethod
    def of(cls, tiles: StoredTiles, moments: ColumnMoments, positions: Ints) -> "EarlierSums":
        """From ``moments`` of the earlier Σ's own columns."""
        moved = np.where(positions < 0, 0.0, moments.as_array()[:, positions])
        moments = ColumnMoments.from_array(moments.count, moved)
        return cls(tiles=tiles, positions=positions, moments=moments)

    def of_block(self, block: Block) -> "EarlierBlock":
        panels = list(map(as_key, block.panels))
        return EarlierBlock(
            tiles=self.tiles,
            positions=[self.positions[panel] for panel in panels],
            moments=[self.moments.part(panel) for panel in panels],
        )


class EarlierBlock(NamedTuple):
    """What one task needs of `EarlierSums`. The lists have an item for each panel."""

    tiles: StoredTiles
    positions: list[Ints]
    moments: list[ColumnMoments]

    def add_to(self, sums: BlockSums) -> None:
        """As `BlockSums.merge` would, but with one earlier tile in memory at a time."""
        count = self.moments[0].count
        sums.merge_means(self.moments, count)
        for (top, left), product in zip(sums.block.tiles(), sums.products, strict=True):
            stop_if_cancelled()
            product += count * self._read(self.positions[0][top], self.positions[-1][left])

    def _read(self, rows: Ints, columns: Ints) -> Floats:
        """The earlier covariances, shape (rows, columns). Positions other than -1 are rising."""
        own_rows, own_columns = rows[rows >= 0], columns[columns >= 0]
        if not len(own_rows) or not len(own_columns):
            return np.zeros((len(rows), len(columns)))
        top, left = int(own_rows[0]), int(own_columns[0])
        values = self.tiles.block(slice(top, own_rows[-1] + 1), slice(left, own_columns[-1] + 1))
        if len(own_rows) == len(rows) and len(own_columns) == len(columns):
            return values
        values = values[np.ix_(np.maximum(rows - top, 0), np.maximum(columns - left, 0))]
        values[rows < 0] = values[:, columns < 0] = 0.0
        return values
