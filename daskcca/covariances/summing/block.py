"""A region of Σ, and where its tiles lie."""

from collections.abc import Iterator
from typing import NamedTuple


class Block(NamedTuple):
    """The part of Σ's upper triangle that one task accumulates, cut into square tiles."""

    rows: range
    columns: range
    tile: int

    @property
    def name(self) -> str:
        return f"{self.rows.start}.{self.columns.start}"

    @property
    def is_diagonal(self) -> bool:
        return self.rows == self.columns

    @property
    def panels(self) -> list[range]:
        """The columns of the samples that the block is made from."""
        return [self.rows] if self.is_diagonal else [self.rows, self.columns]

    def tiles(self) -> Iterator[tuple[slice, slice]]:
        """Tiles on or above the diagonal, within the block. Wider products can crash OpenBLAS."""
        height, width = len(self.rows), len(self.columns)
        for top in range(0, height, self.tile):
            for left in range(top if self.is_diagonal else 0, width, self.tile):
                yield (
                    slice(top, min(top + self.tile, height)),
                    slice(left, min(left + self.tile, width)),
                )

    def in_sigma(self, rows: slice, columns: slice) -> tuple[slice, slice]:
        """Where a tile of the block lies in Σ."""
        top, left = self.rows.start, self.columns.start
        return (
            slice(top + rows.start, top + rows.stop),
            slice(left + columns.start, left + columns.stop),
        )
