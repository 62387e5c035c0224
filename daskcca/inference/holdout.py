"""Whether a fitted model's correlation holds on samples that it has never seen."""

from dataclasses import replace
from typing import Any

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.errors import warn
from daskcca.estimators.base import fit_of
from daskcca.estimators.preparation import input_options
from daskcca.inference.design import Design, Request, confound_basis
from daskcca.inference.hypothesis import Hypothesis
from daskcca.inference.null import Account, Null
from daskcca.inference.schemes import choose_null
from daskcca.inference.seeds import seed_of
from daskcca.inference.significance import Significance, by_view_of, significance_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.results.confound_effects import unexplained
from daskcca.results.fitted_model import FittedModel
from daskcca.results.scores import PairedScores, paired_scores, unit_columns
from daskcca.search.connections import Pair

_STATISTIC = "held-out correlation"


def _on_training_samples(fitted: FittedModel, scores: PairedScores) -> list[str]:
    """A caution, if these samples are not all new."""
    if scores.look_like_training(fitted):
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
    return unit_columns(unexplained(scores, basis @ (basis.T @ scores)), center=False)


class _UnitScores:
    """Each view's scores, (samples, components), without the confounds and at length 1."""

    def __init__(self, scores: PairedScores) -> None:
        self._connections = scores.connections
        # Errors in the training slopes are common to all scores, so the confounds go afresh.
        self._basis = confound_basis(scores.aligned, scores.kept, scores.center)
        self._values = [
            _unit_residuals(unit_columns(own, scores.center), self._basis) for own in scores.by_view
        ]
        self._means = [0.0 if scores.center else own.mean(axis=0) for own in self._values]
        self.centred = [own - mean for own, mean in zip(self._values, self._means, strict=True)]

    def statistics(self, null: Null, account: Account, seed: int) -> tuple[Floats, Floats]:
        """The observed ones, shape (components,), and those of each draw, (draws, components)."""
        hypothesis = account.hypothesis
        moving, parted = hypothesis.moved, hypothesis.parted
        values = list(self._values)
        products = [_products(values, parted)]
        for draw in range(1, 1 + account.n_draws):
            for at, order in enumerate(null.orders.orders(seed, draw, len(moving))):
                values[moving[at]] = self._shuffled(moving[at], order, null, at)
            products.append(_products(values, parted))
        every = np.einsum("dpc,p->dc", products, hypothesis.pair_shares(self._connections))
        return every[0], every[1:]

    def _shuffled(self, view: int, order: Ints, null: Null, at: int) -> Floats:
        """``view`` is the ``at``-th of those that move."""
        if null.kept_parts:
            moved = self._means[view] + null.shuffled_values(at, self.centred[view], order)
        else:
            moved = self._values[view][order]
        return _unit_residuals(moved, self._basis)


def _products(values: list[Floats], pairs: list[Pair]) -> list[Floats]:
    """For each pair of views, shape (components,)."""
    return [(values[first] * values[second]).sum(axis=0) for first, second in pairs]


def _shuffles_of_each_view(
    request: Request, design: Design, unit_scores: _UnitScores
) -> list[tuple[Null, Account]]:
    """To test each view against the others. With two views there is nothing more to ask."""
    if design.hypothesis.has_two_views:
        return []
    shuffles = []
    for view in range(len(unit_scores.centred)):
        own = replace(design, hypothesis=replace(design.hypothesis, view=view))
        # The test of all views has seen the same evidence, and has given its cautions.
        null = replace(choose_null(request, own, unit_scores.centred), cautions=[])
        shuffles.append((null, null.account(request.n_permutations, own)))
    return shuffles


@with_parameter_docs
def holdout_test(
    model: Any,
    X: Any,
    Y: Any = None,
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

    Among more than two views, the statistic is the mean correlation of the connected pairs, and a
    link between any two makes its p-value small. The result's ``by_view`` tests each view against
    the others.

    Parameters
    ----------
    model : SparseCCA, MultiSparseCCA, or either's CV form
        Fitted, on other samples than these.
    <X>
    <Y>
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
    if groups is not None:
        request.report_idle_groups()
    seed = seed_of(random_state)
    X, Y, groups, confounds = ready_to_open([X, Y], [groups, confounds])
    scores = paired_scores(fitted, X, Y, input_options(model), confounds)
    hypothesis = Hypothesis(names=fitted.names)
    request.require_design(groups is not None, scores.aligned, hypothesis)
    codes = None if groups is None else scores.aligned.groups(groups)[scores.kept]
    design = Design.of(scores.aligned, scores.kept, codes, hypothesis)
    unit_scores = _UnitScores(scores)
    null = choose_null(request, design, unit_scores.centred)
    account = null.account(request.n_permutations, design)
    of_views = _shuffles_of_each_view(request, design, unit_scores)
    cautions = _on_training_samples(fitted, scores) + account.cautions
    on_views = dict.fromkeys(caution for _, own in of_views for caution in own.cautions)
    cautions += [f"For single views: {own}" for own in on_views if own not in cautions]
    for caution in cautions:
        warn(caution)
    each = [
        significance_of(
            _STATISTIC, *unit_scores.statistics(own_null, own_account, seed), own_account
        )
        for own_null, own_account in of_views
    ]
    result = significance_of(
        _STATISTIC,
        *unit_scores.statistics(null, account, seed),
        account._replace(cautions=cautions),
        by_view_of(each) if each else None,
    )
    # By this a report tells which model was tested.
    result.statistic.attrs["training_correlation"] = float(fitted.correlations[0])
    return result
