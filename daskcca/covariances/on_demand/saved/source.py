"""Σ on demand, which first looks in a store for what it would have to compute."""

from collections.abc import Callable

import numpy as np

from daskcca.arrays import Floats, Indices, Ints, as_key, spans
from daskcca.covariances.job import Job
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.on_demand.pair import OnDemandPair
from daskcca.covariances.on_demand.saved.rescoring import rescored
from daskcca.covariances.on_demand.saved.run import PASSES, Piece
from daskcca.covariances.on_demand.saved.scan_key import ScanKey
from daskcca.covariances.on_demand.saved.scans import SavedScans
from daskcca.covariances.on_demand.saved.work import SavedWork
from daskcca.covariances.on_demand.source import OnDemandSource
from daskcca.covariances.planning.cross_scan import CrossScanPlan
from daskcca.covariances.scan_progress import ScanProgress
from daskcca.data.samples import Samples
from daskcca.search.source import Guess, LowRank, Maxima, X
from daskcca.storage.pieces import digest, json_digest


class SavedSource(OnDemandSource):
    """Every row that it computes goes to the store, which so extends the cache."""

    def __init__(
        self,
        work: SavedWork,
        samples: Samples,
        column_moments: ColumnMoments,
        cross_scan: CrossScanPlan,
        job: Job,
        is_unchanged: Callable[[], bool] | None = None,
    ) -> None:
        super().__init__(samples, column_moments, cross_scan, job, is_unchanged)
        self.work = work
        self.scans = SavedScans(work, self._passes.float32_depth)
        self._saved_rows = work.row_positions()

    def pair(self, first: int, second: int) -> "SavedPair":
        return SavedPair(self, first, second, self._passes, self._require_unchanged)

    def holds(self, index: int) -> bool:
        return index in self._saved_rows or super().holds(index)

    def _shared_rows(self, indices: Indices, guess: Guess | None = None) -> list[Floats]:
        is_cached = super().holds
        saved = sorted(at for at in self._saved_rows & set(map(int, indices)) if not is_cached(at))
        found = self.work.read_rows(saved)
        self._saved_rows -= set(saved) - set(found)
        self._guessed.update(found)
        self.io.rows_fetched += len(found)
        self.io.bytes_read += sum(row.nbytes for row in found.values())
        return super()._shared_rows(indices, guess)

    def _fetch(self, indices: Ints) -> list[Floats]:
        rows = super()._fetch(indices)
        if self.work.write_rows(dict(zip(indices.tolist(), rows, strict=True))):
            self._saved_rows.update(indices.tolist())
        return rows


class SavedPair(OnDemandPair):
    """Saves its scans, and the passes that screen a scan or take its place in a sketch."""

    whole: SavedSource

    @property
    def _float32_depth(self) -> int:
        return self.whole.scans.depth

    def _scan(self, scale: Floats, term: LowRank | None, precision: str) -> Floats:
        views, scans = self.views_in_whole, self.whole.scans
        progress = scans.progress(views, self.sizes, scale, term, precision)
        if progress.share < 1:
            for scanned_scale, scanned in scans.finished(views, self.sizes, term, precision):
                strengths = rescored(self, scale, term, scanned_scale, scanned, scans.depth)
                if strengths is not None:
                    return strengths
        try:
            if self._passes.is_sparse:
                return self._scan_by_rows(scale, term, progress)
            return self._passes.scan(scale, term, precision, views, progress)
        finally:
            progress.save()

    def _scan_by_rows(self, scale: Floats, term: LowRank | None, progress: ScanProgress) -> Floats:
        """Of sparse samples: a block is what one pass scores of the narrower view's rows."""
        narrow = int(np.argmin(self.sizes))
        for batch in spans(self.sizes[narrow], self._passes.largest_batch):
            own, other = as_key(batch), slice(0, self.sizes[1 - narrow])
            x, y = (own, other) if narrow == X else (other, own)
            if not progress.covers(x, y):
                found = super().strengths_of(narrow, np.array(batch), scale, term)
                progress.add(x, y, found if narrow == X else found[::-1])
        return progress.strengths

    def strengths_of(
        self, view: int, chosen: Ints, scale: Floats, term: LowRank | None = None
    ) -> Maxima:
        key, work = ScanKey.of(scale, term, self.sizes), self.whole.work
        kind = self._name("strengths", view, chosen.astype("<i8"))
        for name in work.names(PASSES):
            piece = work.read(f"{PASSES}/{name}") if name.startswith(kind) else None
            if piece and key.matches(piece.arrays):
                return piece.arrays["chosen"] * key.factor, piece.arrays["other"] * key.factor
        by_chosen, by_other = super().strengths_of(view, chosen, scale, term)
        arrays = {**key.arrays, "chosen": by_chosen / key.factor, "other": by_other / key.factor}
        name = f"{kind}-{json_digest(list(map(digest, key.arrays.values())))}"
        work.write(f"{PASSES}/{name}", Piece(header={}, arrays=arrays))
        return by_chosen, by_other

    def cross_product(self, view: int, weights: Floats) -> Floats:
        name, work = self._name("product", view, weights.astype("<f8")), self.whole.work
        if name in work.names(PASSES) and (piece := work.read(f"{PASSES}/{name}")):
            return piece.arrays["product"].copy()
        product = super().cross_product(view, weights)
        work.write(f"{PASSES}/{name}", Piece(header={}, arrays={"product": product}))
        return product

    def _name(self, what: str, view: int, given: Floats | Ints) -> str:
        first, second = self.views_in_whole
        return f"{first}-{second}-{what}-{view}-{digest(given)}"
