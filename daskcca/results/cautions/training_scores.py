"""A look at the variates in the samples that were fitted, at a bounded cost in reads and memory.

It sees them as bonds: pairs of variates u and v that correlate positively. Two views have one bond
for each component.
"""

from functools import partial, reduce
from typing import NamedTuple, Self

import numpy as np

from daskcca.arrays import Floats, Ints, spans
from daskcca.covariances.adjusted import AdjustedCovariance
from daskcca.covariances.concentration import filled, on_this_thread_if_small
from daskcca.covariances.job import Job
from daskcca.covariances.planning.passes import plan_survey
from daskcca.covariances.planning.task_sizes import fit_read_sizes
from daskcca.data.samples import Samples, Window
from daskcca.results.agreement import Bond
from daskcca.search.solver import stacked_views
from daskcca.search.source import side_by_side
from daskcca.search.stages import Path

A_FEW = 5  # samples; a link that more of them share is taken to be a property of the data
_CLIP = 3.0  # standard deviations; clipping there takes under 1% off a Gaussian correlation
_HEAD_CELLS = 2**24  # about a tenth of a second of decoding
_HEAD_ROWS = (2**12, 2**16)  # the least and most of a head; enough for its mean product
_MEMORY_SHARE = 1 / 2  # of a task's; the rest is for values that travel with it
# The head of a link that rests on a few later samples has at most half of the correlation.
_EXPECTED_IN_HEAD = 0.75
_STANDARD_ERRORS = 3
_LARGE_SHARE = 0.5 / A_FEW  # of the covariance: the least that the largest of such a few holds


class Extremes(NamedTuple):
    """What some samples' variates u and v show, in a form that adds up over samples."""

    rows: Ints  # with the largest products u·v, the largest first; (up to A_FEW, bonds)
    scores: Floats  # u and v in those rows, shape (2, up to A_FEW, bonds)
    clipped: Floats  # the sum of the products of clipped variates, (bonds,)

    @classmethod
    def of(cls, scores: Floats, first_row: int) -> Self:
        """``scores`` has shape (2, samples, bonds)."""
        rows = np.broadcast_to(first_row + np.arange(scores.shape[1])[:, None], scores.shape[1:])
        clipped = scores.clip(-_CLIP, _CLIP).prod(axis=0).sum(axis=0)
        return cls(rows=rows, scores=scores, clipped=clipped)._largest()

    def merged(self, other: "Extremes") -> "Extremes":
        return Extremes(
            rows=np.vstack([self.rows, other.rows]),
            scores=np.hstack([self.scores, other.scores]),
            clipped=self.clipped + other.clipped,
        )._largest()

    def _largest(self) -> Self:
        order = np.argsort(-self.scores.prod(axis=0), axis=0, kind="stable")[:A_FEW]
        return self._replace(
            rows=np.take_along_axis(self.rows, order, axis=0),
            scores=np.take_along_axis(self.scores, order[None], axis=1),
        )


class TrainingScores(NamedTuple):
    """Over all the samples, each variate has a mean square of 1."""

    n_samples: int
    head: Floats  # u and v in the first samples, or in all; shape (2, those, bonds)
    extremes: Extremes | None  # of all the samples; None if the head shows that there are none


class _Scorer(NamedTuple):
    """The variates as combinations of the chosen columns and the confounds."""

    origin: Floats  # (columns,)
    weights: Floats  # (2, columns, bonds)

    def scores(self, window: Window) -> Floats:
        return np.hstack([(slab - self.origin) @ self.weights for (slab,) in window.slabs()])

    def extremes(self, first_row: int, window: Window) -> Extremes:
        found = None
        for (slab,) in window.slabs():
            own = Extremes.of((slab - self.origin) @ self.weights, first_row)
            found = own if found is None else found.merged(own)
            first_row += len(slab)
        assert found is not None
        return found


def _columns_and_scorer(
    components: list[Path], bonds: list[Bond], sigma: AdjustedCovariance, center: bool
) -> tuple[Ints, _Scorer]:
    stacked = stacked_views(components)
    chosen = np.concatenate([positions for positions, _ in stacked])
    parts = side_by_side([len(positions) for positions, _ in stacked])
    weights = np.zeros((2, len(chosen), len(bonds)))
    for at, bond in enumerate(bonds):
        for side, view in enumerate(bond.views):
            weights[side, parts[view], at] = stacked[view][1][bond.component]
        if bond.correlation < 0:
            weights[1, :, at] *= -1
    n_confounds, n_features = sigma.slopes.shape
    columns = np.concatenate([chosen, n_features + np.arange(n_confounds)])
    weights = np.hstack([weights, -sigma.slopes[:, chosen] @ weights])
    return columns, _Scorer(origin=sigma.mean[columns] * center, weights=weights)


def read_training_scores(
    components: list[Path], bonds: list[Bond], sigma: AdjustedCovariance, samples: Samples, job: Job
) -> TrainingScores | None:
    """Reads only the chosen variables. Of large data it reads the rest only if the head is odd.

    None if no task has the memory for all the chosen variables of a few samples.
    """
    columns, scorer = _columns_and_scorer(components, bonds, sigma, bool(job.options.center))
    chosen = filled(samples, sigma).select(columns)
    spare = int(_MEMORY_SHARE * job.executor.task_memory)
    read_sizes = fit_read_sizes(chosen, chosen.width, spare, copies=1)
    if read_sizes is None:
        return None
    decoded = sum(matrix.decoded_columns for matrix in chosen.matrices)
    head = chosen.take(range(min(chosen.count, int(np.clip(_HEAD_CELLS // decoded, *_HEAD_ROWS)))))
    panels = [range(chosen.width)]

    head_job = on_this_thread_if_small(head, job)
    task = head_job.task(
        "score-samples", scorer.scores, head, range(head.count), panels, read_sizes
    )
    (scores,) = head_job.executor.map(None, [task], 1)
    if head.count == chosen.count:
        return TrainingScores(n_samples=chosen.count, head=scores, extremes=Extremes.of(scores, 0))
    correlations = np.abs([bond.correlation for bond in bonds])
    if _is_typical(scores, correlations, chosen.count):
        return TrainingScores(n_samples=chosen.count, head=scores, extremes=None)

    steps = spans(chosen.count, plan_survey(chosen, job.executor).step)
    calls = ((rows, partial(scorer.extremes, rows.start)) for rows in steps)
    tasks = (
        job.task("score-samples", call, chosen, rows, panels, read_sizes) for rows, call in calls
    )
    found = job.executor.map("Looking for outliers", tasks, len(steps))
    return TrainingScores(
        n_samples=chosen.count, head=scores, extremes=reduce(Extremes.merged, found)
    )


def _is_typical(head: Floats, correlations: Floats, count: int) -> bool:
    """Whether every link is in the head about as in all the samples, and not by an outlier."""
    products = head.prod(axis=0)
    margin = _STANDARD_ERRORS * products.std(axis=0) / np.sqrt(len(products))
    is_there = products.mean(axis=0) + margin >= _EXPECTED_IN_HEAD * correlations
    is_spread = products.max(axis=0) < _LARGE_SHARE * count * correlations
    return bool((is_there & is_spread).all())
