"""Cross scans that leave their progress in a store, and go on from what they find there."""

import re
import time
import uuid
from collections.abc import Sequence

import numpy as np

from daskcca.arrays import Floats
from daskcca.covariances.on_demand.saved.run import SCANS, Piece
from daskcca.covariances.on_demand.saved.scan_key import ScanKey
from daskcca.covariances.on_demand.saved.work import SavedWork
from daskcca.covariances.on_demand.scan_progress import Frontier, ScanProgress
from daskcca.search.source import LowRank, Maxima

_LEAST_SECONDS = 0.5  # between two saves
_SAVING_SHARE = 0.02  # of the time, at the most, where saving is slow
# The views, the precision, the most samples whose products were summed in float32, and an id.
_NAME = re.compile(r"(?P<kind>\d+-\d+-float\d\d)-(?P<depth>\d+)-\w+")


class SavedScans:
    """The scans of one set of samples.

    ``depth`` is the `SamplePasses.float32_depth` that bounds the error of any of them, whether it
    is run on these workers or was begun on others.
    """

    def __init__(self, work: SavedWork, own_depth: int) -> None:
        self._work = work
        self.depth = max([own_depth, *(int(name["depth"]) for name in self._names())])

    def _names(self) -> list[re.Match[str]]:
        return list(filter(None, map(_NAME.fullmatch, self._work.names(SCANS))))

    def progress(
        self,
        views: tuple[int, int],
        sizes: tuple[int, ...],
        scale: Floats,
        term: LowRank | None,
        precision: str,
    ) -> "SavedProgress":
        """Of the furthest saved scan that is the same as this one, or of a new scan."""
        kind, key = f"{views[0]}-{views[1]}-{precision}", ScanKey.of(scale, term, sizes)
        name = f"{SCANS}/{kind}-{self.depth}-{uuid.uuid4().hex[:12]}"
        progress = SavedProgress(sizes, key, self._work, name)
        for saved in self._names():
            if saved["kind"] != kind or int(saved["depth"]) > self.depth:
                continue
            piece = self._work.read(f"{SCANS}/{saved[0]}")
            if piece and piece.header["share"] > progress.share and key.matches(piece.arrays):
                progress.frontier = Frontier(*piece.header["frontier"])
                progress.strengths = piece.arrays["strengths"] * key.factor
                progress.replaces = f"{SCANS}/{saved[0]}"
        return progress


class SavedProgress(ScanProgress):
    """Saves itself under ``name`` now and then. That ``replaces`` the piece it began from."""

    def __init__(self, sizes: Sequence[int], key: ScanKey, work: SavedWork, name: str) -> None:
        super().__init__(sizes)
        self._key = key
        self._work = work
        self._name = name
        self.replaces: str | None = None
        self._has_news = False
        self._next_save = 0.0

    def add(self, x: slice, y: slice, maxima: Maxima) -> None:
        super().add(x, y, maxima)
        self._has_news = True
        if (started := time.monotonic()) >= self._next_save:
            self.save()
            spent = time.monotonic() - started
            self._next_save = started + max(_LEAST_SECONDS, spent / _SAVING_SHARE)

    def save(self) -> None:
        if not self._has_news or not np.isfinite(self.strengths).all():
            return
        piece = Piece(
            header={"frontier": self.frontier, "share": self.share},
            arrays={**self._key.arrays, "strengths": self.strengths / self._key.factor},
        )
        if self._work.write(self._name, piece, self.replaces):
            self._has_news, self.replaces = False, None
