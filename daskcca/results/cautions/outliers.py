"""Notices a correlation that rests on a few samples."""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from daskcca.arrays import Floats
from daskcca.errors import a_few
from daskcca.results.cautions.training_scores import A_FEW, TrainingScores

_SAMPLES_FOR_EACH = 10  # a few are at most a tenth of all
_FEWEST_OTHERS = 4  # that a spread and a correlation can be taken from
_MOST_OF_IT = 0.5  # of the covariance; with less, the other samples decide
_NEARLY_ALL = 0.8  # then the weights are fitted to the few, whatever the others' correlation is
_KEPT = 0.75  # of the correlation: if the others keep less, the few are no part of their link
_OUTLIER_LEVEL = 0.001  # the chance that any Gaussian sample is as far out
_LEAST_VARIANCE = 1e-6  # what is left of a variance of 1 is round-off below this


def few_sample_cautions(
    scores: TrainingScores,
    correlations: Floats,
    which: list[str],
    center: bool,
    name: Callable[[int], str],
) -> list[str]:
    """One for each such bond. ``which`` has them in words, and ``name`` names a row's sample."""
    if scores.extremes is None:
        return []
    count, cautions = scores.n_samples, []
    most = min(A_FEW, max(1, count // _SAMPLES_FOR_EACH), count - _FEWEST_OTHERS)
    for at, correlation in enumerate(correlations):
        for n_few in range(1, most + 1):
            few = scores.extremes.scores[:, :n_few, at]
            if (finding := _finding(few, correlation, count, center)) is None:
                continue
            names = [name(row) for row in scores.extremes.rows[:n_few, at].tolist()]
            cautions.append(
                f"The correlation{which[at]}, {correlation:.3f}, rests on a few samples: {n_few} "
                f"of {count:,} ({a_few(names, A_FEW)}). {finding} Check them for errors. "
                "ridge='auto' lessens this, and a logarithm or ranks tame the tails that remain."
            )
            break
    return cautions


def _finding(few: Floats, correlation: float, count: int, center: bool) -> str | None:
    """What these samples do to the correlation, if it rests on them. ``few`` has shape (2, n)."""
    n_others, total = count - few.shape[1], count * correlation
    held = few.prod(axis=0).sum()
    if not 0 < _MOST_OF_IT * total <= held:
        return None
    mean = -few.sum(axis=1) / n_others * center
    variances = (count - (few**2).sum(axis=1)) / n_others - mean**2
    spread = np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
    distances = np.sqrt(np.abs((few - mean[:, None]).prod(axis=0)) / spread.prod())
    if distances.min() < -stdtrit(n_others - 1, _OUTLIER_LEVEL / count / 2):
        return None
    share = f"They hold {min(held / total, 1):.0%} of the variates' covariance"
    if variances.min() <= _LEAST_VARIANCE:
        return f"{share}, and without them a variate is all but constant."
    without = ((total - held) / n_others - mean.prod()) / spread.prod()
    if without >= _KEPT * correlation and held < _NEARLY_ALL * total:
        return None
    return f"{share}, and without them the correlation is {without:.3f}."
