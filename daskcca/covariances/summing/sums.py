"""A block's sums of centred products, which take in samples and merge by Chan's update."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from daskcca.arrays import Floats, as_key, spans
from daskcca.covariances.moments import ColumnMoments, NotFinite
from daskcca.covariances.summing.block import Block
from daskcca.covariances.summing.precision import narrowed
from daskcca.covariances.summing.small_integers import add_products, as_small_integers


def _means_of(by_tile: Sequence[Any]) -> ColumnMoments:
    """Of a panel whose tiles are all `SmallIntegers`."""
    offset = np.concatenate([own.offset for own in by_tile])
    return ColumnMoments(
        count=len(by_tile[0].values),
        origin=np.concatenate([own.origin for own in by_tile]),
        offset=offset,
        squares=np.zeros(len(offset)),
    )


class BlockSums:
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
        # By panel and tile; None where the values are no small whole numbers.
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
        shifts = [self._shift(known, own) for known, own in zip(self.means, means, strict=True)]
        scratch = np.empty(tile**2 * bool(self.count), slabs[0].dtype)
        for at, (top, left) in enumerate(self.block.tiles()):
            first, second = exact[0][top.start // tile], exact[-1][left.start // tile]
            if first and second:
                # What centres the exact sums, and Chan's term.
                product = np.column_stack([-rows * first.offset, shifts[0][top]]) @ np.vstack(
                    [second.offset, shifts[-1][left]]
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
    def _shift(known: ColumnMoments, new: ColumnMoments) -> Floats:
        """The vector whose outer product is Chan's term, in merging two sets of samples."""
        return known.distance_to(new) * np.sqrt(known.count * new.count / (known.count + new.count))

    def merge(self, other: "BlockSums") -> None:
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
            shifts = [self._shift(a, b) for a, b in zip(self.means, means, strict=True)]
            for at, (top, left) in enumerate(self.block.tiles()):
                self.products[at] += np.outer(shifts[0][top], shifts[-1][left])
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


class FoldSums:
    """`BlockSums` for each fold of the samples. Without folds, all are in fold 0."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.by_fold: dict[int, BlockSums] = {}

    def fold(self, number: int) -> BlockSums:
        return self.by_fold.setdefault(number, BlockSums(self.block))

    def add(self, window: Iterable[list[Floats]], folds: np.ndarray | None, precision: str) -> None:
        """Take in all that `Window.slabs` gives. ``folds`` has shape (the window's rows,)."""
        done = 0
        for slabs in window:
            rows = len(slabs[0])
            self._add_slabs(slabs, None if folds is None else folds[done : done + rows], precision)
            done += rows

    def _add_slabs(self, slabs: Sequence[Floats], folds: np.ndarray | None, precision: str) -> None:
        present = [0] if folds is None else np.unique(folds).tolist()
        with np.errstate(all="ignore"):
            for number in present:
                own = slabs if len(present) == 1 else [slab[folds == number] for slab in slabs]
                self.fold(number).add(own, precision)

    def merge(self, other: "FoldSums") -> None:
        for number, sums in other.by_fold.items():
            self.fold(number).merge(sums)

    def total(self) -> BlockSums:
        """Of all the folds together."""
        if len(self.by_fold) == 1:
            return next(iter(self.by_fold.values()))
        total = BlockSums(self.block)
        for number in sorted(self.by_fold):
            total.merge(self.by_fold[number])
        return total

    def to_arrays(self) -> tuple[dict[str, int], dict[str, np.ndarray]]:
        """Each fold's count, and the arrays. The keys are part of the store's format."""
        arrays: dict[str, np.ndarray] = {}
        for number, sums in self.by_fold.items():
            arrays |= {f"{number}/mean/{at}": m.as_array() for at, m in enumerate(sums.means)}
            arrays |= {f"{number}/tile/{at}": tile for at, tile in enumerate(sums.products)}
        return {str(number): sums.count for number, sums in self.by_fold.items()}, arrays

    @classmethod
    def from_arrays(
        cls, block: Block, counts: dict[str, int], arrays: dict[str, np.ndarray]
    ) -> "FoldSums":
        restored = cls(block)
        for key, count in counts.items():
            sums = restored.fold(int(key))
            sums.count = count
            sums.means = [
                ColumnMoments.from_array(count, arrays[f"{key}/mean/{at}"])
                for at in range(len(block.panels))
            ]
            sums.products = [arrays[f"{key}/tile/{at}"] for at, _ in enumerate(block.tiles())]
        return restored
