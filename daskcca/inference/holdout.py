"""Whether a fitted model's correlation holds on samples that it has never seen."""

from typing import Any

import numpy as np

from daskcca.arrays import Floats, inverse_root
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.errors import warn
from daskcca.estimators.base import fit_of
from daskcca.estimators.procedure import input_options
from daskcca.inference.design import Design, Request, confound_basis
from daskcca.inference.resampling import seed_of
from daskcca.inference.schemes import choose_null
from daskcca.inference.significance import Significance, significance_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.results.fitted_model import FittedModel
from daskcca.results.scores import PairedScores, paired_scores, unit_columns
from daskcca.search.ties import TIE


def _on_training_samples(fitted: FittedModel, scores: PairedScores) -> list[str]:
    """A caution, if these samples are not all new."""
    if np.allclose(scores.correlations(), fitted.correlations, rtol=TIE, atol=0):
        return [
            "These look like the samples that the model was fitted on, and then the p-value means "
            "nothing. Pass new samples, or use permutation_test."
        ]
    ids = fitted.training_ids
    shared = None if ids is None else ids.overlap(scores.aligned, scores.kept)
    if shared is None or not shared.found:
        return []
    share = 100 * shared.found / shared.checked
    how_many = f"{shared.found:,}" if shared.is_complete else f"About {share:.3g}%"
    return [
        f"{how_many} of these {len(scores.kept):,} samples have the id of one that the model was "
        "fitted on. If they are the same samples, the correlation is too high and the p-value too "
        "small: leave them out."
    ]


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
    scheme: str = "auto",
    permutations: Any = None,
) -> Significance:
    """Test a fitted model's fixed weights on samples that it has never seen.

    It reads only the chosen variables, so it suits data of any size. The test is one-sided and for
    each component by itself. Samples that have the id of a training sample get a warning.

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
    <scheme>
    <permutations>

    Returns
    -------
    Significance
        The p-values, with the observed and the permuted held-out correlations, and what was
        shuffled.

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
    request = Request.checked(
        scheme=scheme,
        block_size=block_size,
        n_permutations=n_permutations,
        permutations=permutations,
    )
    seed = seed_of(random_state)
    X, Y, groups, confounds = ready_to_open([X, Y], [groups, confounds])
    scores = paired_scores(fitted, X, Y, input_options(model), confounds)
    request.require_design(groups is not None, scores.aligned)
    codes = None if groups is None else scores.aligned.groups(groups)[scores.kept]
    design = Design.of(scores.aligned, scores.kept, codes)
    # Errors in the training slopes are common to both scores, so the confounds are removed afresh.
    basis = confound_basis(scores.aligned, scores.kept, scores.center)
    u = _unit_residuals(unit_columns(scores.x, scores.center), basis)
    v = _unit_residuals(unit_columns(scores.y, scores.center), basis)
    v_mean = 0.0 if scores.center else v.mean(axis=0)
    centred_v = v - v_mean
    null = choose_null(request, design, (u - u.mean(axis=0), centred_v))
    account = null.account(request.n_permutations, design.count)
    account = account._replace(cautions=_on_training_samples(fitted, scores) + account.cautions)
    for caution in account.cautions:
        warn(caution)
    statistics = []
    for draw in range(1, 1 + account.n_draws):
        order = null.orders.order(seed, draw)
        moved = v[order] if null.kept is None else v_mean + null.kept.shuffled(centred_v, order)
        statistics.append((u * _unit_residuals(moved, basis)).sum(axis=0))
    observed = (u * v).sum(axis=0)
    result = significance_of("held-out correlation", observed, np.array(statistics), account)
    # By this a report tells which model was tested.
    result.statistic.attrs["training_correlation"] = float(fitted.correlations[0])
    return result
