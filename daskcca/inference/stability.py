"""How often each variable is chosen over subsamples."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from daskcca.arrays import Floats, Ints
from daskcca.covariances.data_info import DataInfo
from daskcca.display import Facts, Summarised, Table
from daskcca.errors import InputError, check_count
from daskcca.inference.resampling import Outcome, Procedure, Resampler, generator_for, seed_of
from daskcca.results.export import feature_rows

_SHOWN = 15


@dataclass(frozen=True, repr=False, eq=False)
class Stability(Summarised):
    """The result of `stability`.

    Attributes
    ----------
    x_frequency, y_frequency
        The share of subsamples in which any component used each variable, on the input's grid.
    """

    x_frequency: Any
    y_frequency: Any
    n_resamples: int
    _table: pd.DataFrame
    _data_info: DataInfo

    def to_frame(self) -> pd.DataFrame:
        """One row for each variable that was ever chosen, the most frequent first in each view."""
        return self._table.copy()

    def _facts(self) -> Facts:
        tables = [
            Table(
                f"Most often chosen in {str(view).upper()}, of {len(rows):,} ever chosen",
                (str(view), "frequency"),
                [(row.label, f"{row.frequency:.2f}") for row in rows.head(_SHOWN).itertuples()],
            )
            for view, rows in self._table.groupby("view")
        ]
        return Facts("daskcca stability", {"subsamples": f"{self.n_resamples:,}"}, tables=tables)


def _chosen(outcome: Outcome) -> Ints:
    used = [c.x_index[c.x_weights[0] != 0] for c in outcome.components]
    return np.unique(
        np.concatenate(used + [c.y_index[c.y_weights[0] != 0] for c in outcome.components])
    )


class _Subsamples(NamedTuple):
    procedure: Procedure
    n_x: int
    n_y: int
    units: Ints  # each sample's group, numbered from 0
    size: int  # in groups
    seed: int

    def rows(self, draw: int) -> Ints:
        drawn = generator_for(self.seed, draw).permutation(self.units.max() + 1) < self.size
        return np.flatnonzero(drawn[self.units])

    def draw(self, values: Floats, draws: range) -> list[Ints]:
        return [
            _chosen(self.procedure.take(rows).run_in_task(values[rows], self.n_x, self.n_y))
            for rows in map(self.rows, draws)
        ]


def _result(frequency: Floats, data_info: DataInfo, n_resamples: int) -> Stability:
    labels, grids, frames = data_info.labels, [], []
    for view, own in enumerate(np.split(frequency, [labels[0].size])):
        grid = labels[view].unstack(own[None], "_")
        grids.append(grid.isel(_=0, drop=True))
        order = np.argsort(-own, kind="stable")[: np.count_nonzero(own)]
        frames.append(feature_rows(view, labels[view], order, frequency=own[order]))
    return Stability(
        grids[0], grids[1], n_resamples, pd.concat(frames, ignore_index=True), data_info
    )


def stability(
    model: Any,
    X: Any,
    Y: Any,
    n_resamples: int = 100,
    *,
    random_state: Any = None,
    fraction: float = 0.5,
    groups: Any = None,
    confounds: Any = None,
) -> Stability:
    """Repeat the model's whole selection on subsamples, drawn without replacement.

    Parameters
    ----------
    model
        A `SparseCCA` or `SparseCCACV`, fitted or not. It is left unchanged.
    fraction
        The share of the samples in each subsample.
    groups
        Labels of related samples; whole groups are drawn.
    """
    draws, seed = check_count("n_resamples", n_resamples), seed_of(random_state)
    if not (isinstance(fraction, float | np.floating) and 0 < fraction < 1):
        raise InputError(f"fraction must lie between 0 and 1, not {fraction!r}.")
    resampler = Resampler(model, X, Y, groups, confounds)
    data_info = resampler.drop_missing()
    samples, groups = resampler.samples, resampler.groups
    units = (
        np.arange(samples.count) if groups is None else np.unique(groups, return_inverse=True)[1]
    )
    size = int(fraction * (units.max() + 1))
    if np.sort(np.bincount(units))[:size].sum() < 3:
        raise InputError("A subsample would have fewer than 3 samples. Use a larger fraction.")
    work = _Subsamples(resampler.procedure, samples.n_x, samples.n_y, units, size, seed)
    if resampler.reading() is not None:
        chosen = resampler.spread("subsamples", np.asarray, work.draw, draws)
    else:  # too large for one task: each subsample in turn gets the whole cluster
        subsets = map(work.rows, range(draws))
        chosen = (
            _chosen(resampler.procedure.take(r).run(samples.take(r), resampler.job))
            for r in subsets
        )
    counts = np.bincount(np.concatenate(list(chosen)), minlength=samples.n_x + samples.n_y)
    return _result(counts / draws, data_info, draws)
