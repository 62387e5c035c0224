"""How often each variable is chosen over subsamples. Pickles name this module."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from daskcca.arrays import Floats, Ints
from daskcca.covariances.data_info import DataInfo
from daskcca.data.view_names import names_in_messages
from daskcca.display import Facts, Summarised, Table
from daskcca.errors import InputError, check_count
from daskcca.estimators.cross_validation.folds import FoldOptions, make_splits
from daskcca.estimators.cross_validation.splits import LEAST_SAMPLES
from daskcca.estimators.procedure import Outcome, Procedure
from daskcca.inference.resampling import Resampler, refit, refit_in_task
from daskcca.inference.seeds import generator_for, seed_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.results.export import feature_rows
from daskcca.search.source import side_by_side

_MOST_ROWS = 15  # of each view in the printed result; `to_frame` has them all
_LEAST_SPLITS = 2  # for a choice that does not hang on one test set


@dataclass(frozen=True, repr=False, eq=False)
class Stability(Summarised):
    """The result of `stability`.

    Attributes
    ----------
    x_frequency, y_frequency : DataArray, Dataset or list, as a model's `weights` gives
        The share of subsamples in which any component used each variable, on the input's grid.
        None beyond two views.
    frequencies : dict
        The same for any number of views, by their names.
    n_resamples : int
        The number of subsamples.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 200, 4))
    >>> Y[:, 0] += 2 * X[:, 3]
    >>> result = daskcca.stability(daskcca.SparseCCA(1, 1), X, Y, n_resamples=10)
    >>> result.x_frequency.values
    array([0., 0., 0., 1.])
    """

    x_frequency: Any
    y_frequency: Any
    n_resamples: int
    # Released pickles hold these two under these names.
    _table: pd.DataFrame
    _description: DataInfo

    @property
    def frequencies(self) -> dict[str, Any]:
        grids = {}
        for name, labels in zip(self._description.names, self._description.labels, strict=True):
            rows, frequency = self._table[self._table.view == name], np.zeros(labels.size)
            frequency[rows.position] = rows.frequency
            grids[name] = labels.unstack(frequency)
        return grids

    def to_frame(self) -> pd.DataFrame:
        """List the variables that were ever chosen.

        Returns
        -------
        DataFrame
            One row for each, with its label, frequency, position and coordinates. The most
            frequent come first in each view.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> X, Y = np.random.default_rng(0).normal(size=(2, 200, 4))
        >>> Y[:, 0] += 2 * X[:, 3]
        >>> daskcca.stability(daskcca.SparseCCA(1, 1), X, Y, n_resamples=10).to_frame()
          view label  frequency  position
        0    x     3        1.0         3
        1    y     0        1.0         0
        """
        return self._table.copy()

    def _facts(self) -> Facts:
        tables, names = [], self._description.names
        for view, name in zip(names, names_in_messages(names), strict=True):
            rows = self._table[self._table.view == view]
            shown = rows.head(_MOST_ROWS).itertuples()
            table = Table(
                caption=f"Most often chosen in {name}, of {len(rows):,} ever chosen",
                header=(view, "frequency"),
                rows=[(row.label, f"{row.frequency:.2f}") for row in shown],
            )
            tables.append(table)
        facts = {"subsamples": f"{self.n_resamples:,}"}
        return Facts(title="daskcca stability", rows=facts, tables=tables)


def data_info_of(result: Stability) -> DataInfo:
    return result._description


def _chosen(outcome: Outcome) -> Ints:
    """The joint positions of the variables that any component uses."""
    used = [own for component in outcome.found.components for own in component.used()]
    return np.unique(np.concatenate(used))


class _Subsamples(NamedTuple):
    """The work of `stability`, as it travels to the workers."""

    procedure: Procedure
    sizes: tuple[int, ...]
    group_of: Ints  # for each sample, numbered from 0; without groups, each is its own
    size: int  # in groups
    seed: int

    def rows(self, draw: int) -> Ints:
        n_groups = self.group_of.max() + 1
        is_drawn = generator_for(self.seed, draw).permutation(n_groups) < self.size
        return np.flatnonzero(is_drawn[self.group_of])

    def procedure_for(self, rows: Ints) -> Procedure:
        """A subsample keeps those splits that it has samples for. If too few, it gets new ones."""
        tuning = self.procedure.tuning
        if tuning is None:
            return self.procedure
        splits, n_splits = tuning.splits.surviving(rows), len(tuning.splits.each)
        if len(splits.each) < min(n_splits, _LEAST_SPLITS):
            n_folds = min(max(n_splits, _LEAST_SPLITS), self.size)
            splits = make_splits(FoldOptions(cv=n_folds), len(rows), self.group_of[rows])
        return replace(self.procedure, tuning=replace(tuning, splits=splits))

    def run_draws(self, values: Floats, draws: range) -> list[Ints]:
        """What each draw chose, for samples that are all at hand."""
        return [
            _chosen(refit_in_task(self.procedure_for(rows), values[rows], self.sizes))
            for rows in map(self.rows, draws)
        ]


def _subsamples(resampler: Resampler, fraction: float, seed: int) -> _Subsamples:
    samples = resampler.samples
    if resampler.groups is None:
        group_of = np.arange(samples.count)
    else:
        group_of = np.unique(resampler.groups, return_inverse=True)[1]
    size = int(fraction * (group_of.max() + 1))
    if np.sort(np.bincount(group_of))[:size].sum() < LEAST_SAMPLES:
        raise InputError(
            f"A subsample would have fewer than {LEAST_SAMPLES} samples. Use a larger fraction."
        )
    if resampler.procedure.tuning is not None and size < _LEAST_SPLITS:
        untuned = "MultiSparseCCA" if resampler.procedure.settings.names else "SparseCCA"
        raise InputError(
            "A subsample would be a single group, which cannot be cross-validated. Use a larger "
            f"fraction, or a {untuned}."
        )
    return _Subsamples(
        procedure=resampler.procedure,
        sizes=samples.sizes,
        group_of=group_of,
        size=size,
        seed=seed,
    )


def _run(resampler: Resampler, work: _Subsamples, n_draws: int) -> Iterator[Ints]:
    """What each draw chose."""
    if resampler.read_sizes() is not None:
        yield from resampler.hold(np.asarray).share_out("subsamples", work.run_draws, n_draws)
        return
    # Too large for one task, so each subsample in turn gets the whole cluster.
    for rows in map(work.rows, range(n_draws)):
        subsample = resampler.samples.take(rows)
        yield _chosen(refit(work.procedure_for(rows), subsample, resampler.job))


def stability_of(frequency: Floats, data_info: DataInfo, n_resamples: int) -> Stability:
    """``frequency`` has shape (features,), over all the views."""
    by_view = [frequency[view] for view in side_by_side(data_info.sizes)]
    grids: list[Any] = [None, None]  # of x and y, if those are all the views
    frames = []
    for view, (labels, own) in enumerate(zip(data_info.labels, by_view, strict=True)):
        if len(by_view) == len(grids):
            grids[view] = labels.unstack(own)
        chosen = np.argsort(-own, kind="stable")[: np.count_nonzero(own)]
        frames.append(feature_rows(view, labels, chosen, data_info.names, frequency=own[chosen]))
    return Stability(
        x_frequency=grids[0],
        y_frequency=grids[1],
        n_resamples=n_resamples,
        _table=pd.concat(frames, ignore_index=True),
        _description=data_info,
    )


@with_parameter_docs
def stability(
    model: Any,
    X: Any,
    Y: Any = None,
    n_resamples: int = 100,
    *,
    random_state: Any = None,
    fraction: float = 0.5,
    groups: Any = None,
    classes: Any = None,
    confounds: Any = None,
) -> Stability:
    """Repeat the model's whole selection on subsamples, drawn without replacement.

    Parameters
    ----------
    <model/refitted>
    <X>
    <Y>
    n_resamples : int, default 100
        The number of subsamples.
    <random_state>
    fraction : float, default 0.5
        The share of the samples, or of the groups, in each subsample.
    groups : Series, DataFrame, array, path or File, optional
        A label for each sample. Whole groups are drawn.
    <classes/folds>
    <confounds>

    Returns
    -------
    Stability
        How often each variable was chosen.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 200, 10))
    >>> Y[:, 0] += 2 * X[:, 3]
    >>> model = daskcca.SparseCCA(k_x=2, k_y=2, refine=False)
    >>> result = daskcca.stability(model, X, Y, n_resamples=20, random_state=0)
    >>> np.flatnonzero(result.x_frequency > 0.9)
    array([3])
    """
    n_draws = check_count("n_resamples", n_resamples)
    seed = seed_of(random_state)
    if not (isinstance(fraction, float | np.floating) and 0 < fraction < 1):
        raise InputError(f"fraction must lie between 0 and 1, not {fraction!r}.")
    resampler, data_info = Resampler.open(model, X, Y, groups, confounds, classes).without_missing()
    work = _subsamples(resampler, fraction, seed)
    chosen = np.concatenate(list(_run(resampler, work, n_draws)))
    counts = np.bincount(chosen, minlength=sum(work.sizes))
    return stability_of(counts / n_draws, data_info, n_draws)
