"""Cross scans that leave their progress in a store, and go on from what they find there."""

import re
import time
import uuid
from collections.abc import Iterator, Sequence

import numpy as np

from daskcca.arrays import Floats
from daskcca.covariances.on_demand.saved.run import SCANS, Piece
from daskcca.covariances.on_demand.saved.scan_key import ScanKey
from daskcca.covariances.on_demand.saved.work import SavedWork
from daskcca.covariances.scan_progress import Frontier, ScanProgress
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
        kind, key = _kind(views, precision), ScanKey.of(scale, term, sizes)
        name = f"{SCANS}/{kind}-{self.depth}-{uuid.uuid4().hex[:12]}"
        progress = SavedProgress(sizes, key, self._work, name)
        for saved, piece in self._pieces(kind):
            if piece.header["share"] > progress.share and key.matches(piece.arrays):
                progress.frontier = Frontier(*piece.header["frontier"])
                progress.strengths = piece.arrays["strengths"] * key.factor
                progress.replaces = saved
        return progress

    def finished(
        self, views: tuple[int, int], sizes: tuple[int, ...], term: LowRank | None, precision: str
    ) -> Iterator[tuple[Floats, Floats]]:
        """The scale and the strengths of each whole scan with this term."""
        for _, (header, arrays) in self._pieces(_kind(views, precision)):
            if header["share"] == 1 and ScanKey.of(arrays["scale"], term, sizes).matches(arrays):
                yield arrays["scale"], arrays["strengths"]

    def _pieces(self, kind: str) -> Iterator[tuple[str, Piece]]:
        """The sound ones whose error ``depth`` bounds, after their keys."""
        for name in self._names():
            if name["kind"] == kind and int(name["depth"]) <= self.depth:
                if piece := self._work.read(key := f"{SCANS}/{name[0]}"):
                    yield key, piece


def _kind(views: tuple[int, int], precision: str) -> str:
    return f"{views[0]}-{views[1]}-{precision}"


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
