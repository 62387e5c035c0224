"""Whether a fitted model's correlation holds on samples that it has never seen."""

from typing import Any

import numpy as np

from daskcca.arrays import Floats, inverse_root
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.errors import check_count, warn
from daskcca.estimators.base import fit_of
from daskcca.estimators.procedure import input_options
from daskcca.inference.resampling import generator_for, seed_of
from daskcca.inference.shuffles import checked_shuffle
from daskcca.inference.significance import Significance, significance_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.results.scores import PairedScores, paired_scores, unit_columns
from daskcca.search.source import ROUND_OFF
from daskcca.search.ties import TIE


def _confound_basis(scores: PairedScores) -> Floats:
    """Orthonormal columns that span the held-out samples' confounds, shape (samples, rank)."""
    confounds = scores.aligned.confound_values
    if confounds is None:
        return np.empty((len(scores.kept), 0))
    columns = unit_columns(confounds[scores.kept], scores.center)
    basis, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, singular_values**2 > ROUND_OFF["float64"]]


def _unit_residuals(scores: Floats, basis: Floats) -> Floats:
    residuals = scores - basis @ (basis.T @ scores)
    return residuals * inverse_root((residuals**2).sum(axis=0))


@with_parameter_docs
def holdout_test(
    model: Any,
    X: Any,
    Y: Any,
    n_permutations: int = 999,
    *,
    random_state: Any = None,
    groups: Any = None,
    block_size: int = 1,
    confounds: Any = None,
) -> Significance:
    """Test a fitted model's fixed weights on samples that it has never seen.

    It reads only the chosen variables, so it suits data of any size. The test is one-sided and for
    each component by itself.

    Parameters
    ----------
    model : SparseCCA or SparseCCACV
        Fitted, on other samples than these.
    <X, Y>
    <n_permutations>
    <random_state>
    <groups>
    <block_size>
    <confounds>

    Returns
    -------
    Significance
        The p-values, with the observed and the permuted held-out correlations.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 200, 10))
    >>> Y[:, 0] += X[:, 3]
    >>> model = daskcca.SparseCCA(k_x=2, k_y=2).fit(X[:100], Y[:100])
    >>> daskcca.holdout_test(model, X[100:], Y[100:], random_state=0).pvalue
    0.001
    """
    fitted = fit_of(model)
    n_draws = check_count("n_permutations", n_permutations)
    seed = seed_of(random_state)
    X, Y, groups, confounds = ready_to_open([X, Y], [groups, confounds])
    scores = paired_scores(fitted, X, Y, input_options(model), confounds)
    if np.allclose(scores.correlations(), fitted.correlations, rtol=TIE, atol=0):
        warn(
            "These look like the samples that the model was fitted on, and then the p-value means "
            "nothing. Pass new samples, or use permutation_test."
        )
    codes = None if groups is None else scores.aligned.groups(groups)[scores.kept]
    shuffle = checked_shuffle(len(scores.kept), codes, block_size)
    # Errors in the training slopes are common to both scores, so the confounds are removed afresh.
    basis = _confound_basis(scores)
    u = _unit_residuals(unit_columns(scores.x, scores.center), basis)
    v = _unit_residuals(unit_columns(scores.y, scores.center), basis)
    null = []
    for draw in range(1, 1 + n_draws):
        order = shuffle.draw(generator_for(seed, draw))
        null.append((u * _unit_residuals(v[order], basis)).sum(axis=0))
    return significance_of("held-out correlation", (u * v).sum(axis=0), np.array(null))
