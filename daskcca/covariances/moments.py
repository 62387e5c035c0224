"""Centred moments and their merging (Chan's update). NumPy only.

A mean is kept as ``origin + offset``, where the origin is one of the column's own values. So a
constant column has a variance of exactly zero, and a large mean costs no digits.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from daskcca.arrays import Floats, as_key, spans
from daskcca.covariances.small_integers import add_products, as_small_integers
from daskcca.errors import InputError

_FLOAT32_SAFE = (1e-24, 1e30)  # sums of squares for which no product under- or overflows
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


def side_by_side(panels: Sequence[ColumnMoments]) -> ColumnMoments:
    """Join the moments of different columns of the same samples."""
    counts = [panel.count for panel in panels]
    count = np.concatenate(counts) if np.ndim(counts[0]) else counts[0]
    return ColumnMoments.from_array(count, np.hstack([panel.as_array() for panel in panels]))


def narrowed(slabs: Sequence[Floats], precision: str) -> Sequence[Any]:
    """Centred slabs in the precision of their products; float64 where float32's range is unsafe."""
    if precision == "float64":
        return slabs
    least, most = _FLOAT32_SAFE
    for slab in slabs:
        squares = np.einsum("ij,ij->j", slab, slab)
        if not ((squares == 0) | (squares > least) & (squares < most)).all():
            return slabs
    return [slab.astype(np.float32) for slab in slabs]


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


def _means_of(by_tile: Sequence[Any]) -> ColumnMoments:
    """Of a panel whose tiles are all `SmallIntegers`."""
    offset = np.concatenate([own.offset for own in by_tile])
    return ColumnMoments(
        count=len(by_tile[0].values),
        origin=np.concatenate([own.origin for own in by_tile]),
        offset=offset,
        squares=np.zeros(len(offset)),
    )


class Moments:
    """A block's sums of centred products, over ``count`` samples.

    ``products`` has an array for each of `Block.tiles`. ``means`` has an entry for each panel,
    whose squares go unused.
    """

    def __init__(self, block: Block) -> None:
        self.block, self.count = block, 0
        self.means = [ColumnMoments.empty(len(panel)) for panel in block.panels]
        self.products: list[Floats] = []

    def add(self, slabs: Sequence[Floats], precision: str) -> None:
        """Take in more samples: a slab (rows, columns) for each panel. They are overwritten."""
        rows, tile = len(slabs[0]), self.block.tile
        exact = [
            [as_small_integers(slab[:, as_key(own)]) for own in spans(slab.shape[1], tile)]
            for slab in slabs
        ]
        if all(map(all, exact)):
            means = [_means_of(by_tile) for by_tile in exact]
        else:
            means = [
                self._centre(slab, known) for slab, known in zip(slabs, self.means, strict=True)
            ]
            slabs = narrowed(slabs, precision)
        steps = [self._step(known, own) for known, own in zip(self.means, means, strict=True)]
        scratch = np.empty(tile**2 * bool(self.count), slabs[0].dtype)
        for at, (top, left) in enumerate(self.block.tiles()):
            first, second = exact[0][top.start // tile], exact[-1][left.start // tile]
            if first and second:
                # What centres the exact sums, and Chan's term.
                product = np.column_stack([-rows * first.offset, steps[0][top]]) @ np.vstack(
                    [second.offset, steps[-1][left]]
                )
                add_products(first, second, product)
            elif self.count:
                out = scratch[: self.products[at].size].reshape(self.products[at].shape)
                product = np.matmul(slabs[0][:, top].T, slabs[-1][:, left], out=out)
            else:
                product = slabs[0][:, top].T @ slabs[-1][:, left]
            if self.count:
                self.products[at] += product
            else:
                self.products.append(product.astype(float, copy=False))
        self.means = [known.merged(own) for known, own in zip(self.means, means, strict=True)]
        self.count += rows

    def _centre(self, slab: Floats, known: ColumnMoments) -> ColumnMoments:
        """Centre a slab in place, ready for its products, and give its means."""
        rows = len(slab)
        origin = known.origin if self.count else slab[0].copy()
        slab -= origin
        offset = slab.sum(axis=0) / rows
        if not np.isfinite(offset).all():
            raise NotFinite
        # Centring a little off the slab's mean adds Chan's rank-one term within the product.
        slab -= offset - np.sqrt(self.count / (self.count + rows)) * (offset - known.offset)
        return ColumnMoments(
            count=rows, origin=origin, offset=offset, squares=np.zeros(len(offset))
        )

    @staticmethod
    def _step(known: ColumnMoments, new: ColumnMoments) -> Floats:
        """The vector whose outer product is Chan's term, in merging two sets of samples."""
        return known.distance_to(new) * np.sqrt(known.count * new.count / (known.count + new.count))

    def merge(self, other: "Moments") -> None:
        """Take in another's samples, leaving it unchanged."""
        if not self.count:
            self.products = [product.copy() for product in other.products]
        elif other.count:
            for product, theirs in zip(self.products, other.products, strict=True):
                product += theirs
        self.merge_means(other.means, other.count)

    def merge_means(self, means: list[ColumnMoments], count: int) -> None:
        """All of `merge` but the other samples' own products, which the caller adds."""
        if self.count and count:
            steps = [self._step(a, b) for a, b in zip(self.means, means, strict=True)]
            for at, (top, left) in enumerate(self.block.tiles()):
                self.products[at] += np.outer(steps[0][top], steps[-1][left])
        self.means = [a.merged(b) for a, b in zip(self.means, means, strict=True)]
        self.count += count

    def column_moments(self) -> ColumnMoments:
        """Of a block on the diagonal."""
        tiles = zip(self.block.tiles(), self.products, strict=False)
        squares = [product.diagonal() for (top, left), product in tiles if top == left]
        known = self.means[0]
        return ColumnMoments(
            count=self.count,
            origin=known.origin,
            offset=known.offset,
            squares=np.concatenate(squares or [known.squares]),
        )

    def covariance_tiles(self) -> Iterator[tuple[slice, slice, Floats]]:
        """Every tile of Σ that the block decides, mirror images included."""
        for at, (top, left) in enumerate(self.block.tiles()):
            rows, columns = self.block.in_sigma(top, left)
            shape = top.stop - top.start, left.stop - left.start
            tile = self.products[at] / self.count if self.count else np.zeros(shape)
            if not np.isfinite(tile).all():
                raise NotFinite
            yield rows, columns, tile
            if rows != columns:
                yield columns, rows, tile.T


class FoldMoments:
    """Moments kept apart for each fold of the samples. Without folds, all are in fold 0."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.by_fold: dict[int, Moments] = {}

    def fold(self, number: int) -> Moments:
        return self.by_fold.setdefault(number, Moments(self.block))

    def add(self, slabs: Sequence[Floats], folds: np.ndarray | None, precision: str) -> None:
        """As `Moments.add`, with each row's fold in ``folds``, shape (rows,)."""
        present = [0] if folds is None else np.unique(folds).tolist()
        with np.errstate(all="ignore"):
            for number in present:
                own = slabs if len(present) == 1 else [slab[folds == number] for slab in slabs]
                self.fold(number).add(own, precision)

    def merge(self, other: "FoldMoments") -> None:
        for number, moments in other.by_fold.items():
            self.fold(number).merge(moments)

    def total(self) -> Moments:
        """Of all the folds together."""
        if len(self.by_fold) == 1:
            return next(iter(self.by_fold.values()))
        total = Moments(self.block)
        for number in sorted(self.by_fold):
            total.merge(self.by_fold[number])
        return total

    def to_arrays(self) -> tuple[dict[str, int], dict[str, np.ndarray]]:
        """Each fold's count, and the arrays. The keys are part of the store's format."""
        arrays: dict[str, np.ndarray] = {}
        for number, moments in self.by_fold.items():
            arrays |= {f"{number}/mean/{at}": m.as_array() for at, m in enumerate(moments.means)}
            arrays |= {f"{number}/tile/{at}": tile for at, tile in enumerate(moments.products)}
        return {str(number): moments.count for number, moments in self.by_fold.items()}, arrays

    @classmethod
    def from_arrays(
        cls, block: Block, counts: dict[str, int], arrays: dict[str, np.ndarray]
    ) -> "FoldMoments":
        restored = cls(block)
        for key, count in counts.items():
            moments = restored.fold(int(key))
            moments.count = count
            moments.means = [
                ColumnMoments.from_array(count, arrays[f"{key}/mean/{at}"])
                for at in range(len(block.panels))
            ]
            moments.products = [arrays[f"{key}/tile/{at}"] for at, _ in enumerate(block.tiles())]
        return restored


def accumulate(
    sums: FoldMoments, slabs: Iterator[list[Floats]], folds: np.ndarray | None, precision: str
) -> None:
    """Add all the slabs of a window to ``sums``. ``folds`` has shape (the window's rows,)."""
    done = 0
    for slab in slabs:
        rows = len(slab[0])
        sums.add(slab, None if folds is None else folds[done : done + rows], precision)
        done += rows
