"""The features that a refinement may choose from, and their rows of Σ."""

import numpy as np

from daskcca.arrays import Floats, Ints, as_index, as_key, spans
from daskcca.search.problem import Problem
from daskcca.search.source import side_by_side

_BATCH_CELLS = 2**26  # 512 MiB of whole rows at a time
_KEPT_CELLS = 2**23  # 64 MiB: all of any pool that walks use, and little beside the source's cache


class Pool:
    """The problem on some of its features, rescaled to a unit diagonal.

    ``features`` holds their joint positions, rising. Everything else counts places in that list.
    """

    def __init__(self, problem: Problem, features: Ints) -> None:
        self.problem = problem
        self.features = features
        self.counts = problem.counts_in(features)
        self.views = side_by_side(self.counts)
        self._columns = as_key(as_index(features))
        self._scale = problem.pair_scale[features]
        self._kept = np.empty((0, len(features)))  # the rows fetched so far, and room for more
        self._n_kept = 0
        self._kept_at = np.full(len(features), -1)

    def places(self, joint_positions: Ints) -> Ints:
        return np.searchsorted(self.features, joint_positions)

    def fetch_all(self) -> None:
        """For when one block of Σ comes sooner than many batches of rows."""
        # A block may come column by column, from which whole rows are slow to gather.
        self._kept = np.ascontiguousarray(self.problem.block(self.features))
        self._kept *= self._scale
        self._kept *= self._scale[:, None]
        self._kept_at = np.arange(len(self.features))

    def rows(self, places: Ints) -> Floats:
        """A new array of shape (*places.shape, features). Rows are kept while there is room."""
        kept_at = self._kept_at[places]
        if kept_at.min() < 0:
            self._fetch(np.unique(places))
            kept_at = self._kept_at[places]
        return self._kept.take(kept_at, axis=0)

    def _fetch(self, wanted: Ints) -> None:
        absent = wanted[self._kept_at[wanted] < 0]
        if self._n_kept + len(absent) > len(self._kept):
            self._start_anew(len(wanted))
            absent = wanted
        rows = self._kept[self._n_kept :][: len(absent)]
        height = max(1, _BATCH_CELLS // len(self.problem.pair_scale))
        for batch in map(as_key, spans(len(absent), height)):
            whole_rows = self.problem.rows(self.features[absent[batch]])
            np.multiply(whole_rows[:, self._columns], self._scale, out=rows[batch])
        rows *= self._scale[absent, None]
        self._kept_at[absent] = self._n_kept + np.arange(len(absent))
        self._n_kept += len(absent)

    def _start_anew(self, least_rows: int) -> None:
        """Forget all rows. Room that is never written takes no memory."""
        width = len(self.features)
        self._kept = np.empty((max(least_rows, min(width, _KEPT_CELLS // width)), width))
        self._kept_at[:] = -1
        self._n_kept = 0
