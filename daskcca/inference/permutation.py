"""Whether a correlation beats chance, with the whole selection repeated on shuffled samples."""

from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from dask.utils import format_bytes

from daskcca.arrays import Floats, Ints
from daskcca.covariances.adjusted import adjusted
from daskcca.covariances.sources import SigmaShape
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.errors import InputError, ResourceError, warn
from daskcca.estimators.preparation import is_tuned
from daskcca.estimators.procedure import Outcome, Procedure
from daskcca.inference.design import Design, Request
from daskcca.inference.hypothesis import Hypothesis
from daskcca.inference.null import Account, Null
from daskcca.inference.permuted_source import PermutableSamples, PermutedSource, Unchanged
from daskcca.inference.resampling import Resampler, refit_in_task
from daskcca.inference.schemes import choose_null
from daskcca.inference.seeds import seed_of
from daskcca.inference.significance import Significance, significance_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.search.auto_ridge import with_chosen_ridge
from daskcca.search.connections import view_correlations
from daskcca.search.settings import Settings
from daskcca.search.solver import find_components
from daskcca.search.source import side_by_side


class _Prepared(NamedTuple):
    """The samples and their shuffles, as every task gets them."""

    permutable: PermutableSamples
    values: Floats | None  # as they were read; None if a shuffle changes nothing within a view
    null: Null
    account: Account


class _Permutations(NamedTuple):
    """The work of a permutation test, as it travels to the workers. Draw 0 is the data as it is."""

    procedure: Procedure
    hypothesis: Hypothesis
    shape: SigmaShape
    seed: int

    def prepare(self, request: Request, design: Design, values: Floats) -> _Prepared:
        data = self._permutable(values)
        null = choose_null(request, design, [data.centred[:, view] for view in data.views])
        needs_values = self.procedure.tuning is not None or bool(null.kept_parts)
        return _Prepared(
            permutable=data,
            values=values if needs_values else None,
            null=null,
            account=null.account(request.n_permutations, design),
        )

    def _permutable(self, values: Floats) -> PermutableSamples:
        center = self.procedure.options.center
        return PermutableSamples(self.shape, center, values, self.hypothesis.moved)

    def run_draws(self, prepared: _Prepared, draws: range) -> list[Floats]:
        """The statistics of each draw, for each component that it has."""
        unchanged = Unchanged()
        return [self._statistics(self._run(prepared, unchanged, draw)) for draw in draws]

    def _statistics(self, outcome: Outcome) -> Floats:
        if not self.hypothesis.is_of_one_view:
            return outcome.statistics
        # The objective would be mostly that of the other views, whose link no shuffle breaks.
        if (tuned := outcome.cross_validation) is not None:
            by_view = np.array([choice.view_scores for choice in tuned.choices])
            return by_view[:, self.hypothesis.view]
        pairs = np.concatenate([own.pair_correlations for own in outcome.found.components])
        return view_correlations(pairs, outcome.settings.connections)[:, self.hypothesis.view]

    def null_of(self, draws: list[Floats], n_components: int) -> Floats:
        """What each component is compared with, shape (draws, components).

        One view may well correlate more with a later component than with the first, which the
        others hold in place. So there each component is compared with its own like.
        """
        if not self.hypothesis.is_of_one_view:
            return np.repeat(draws, n_components, axis=1)
        null = np.zeros((len(draws), n_components))  # for those that a draw has no rank for
        for row, own in zip(null, draws, strict=True):
            row[: len(own)] = own[:n_components]
        return null

    def _run(self, prepared: _Prepared, unchanged: Unchanged, draw: int) -> Outcome:
        data, procedure = prepared.permutable, self.procedure
        orders = as_they_are = data.own_orders()
        if draw:
            orders = prepared.null.orders.orders(self.seed, draw, len(data.moved))
            if not self.hypothesis.is_of_one_view:
                procedure = procedure.first_component()
        if prepared.values is None:
            return self._search(PermutedSource(data, orders, unchanged), procedure.settings)
        # A view's own Σ or the folds' moments change with the order, so draws share nothing.
        moved = _moved(prepared, orders)
        if procedure.tuning is not None:
            return refit_in_task(procedure, moved, self.shape.sizes)
        data = self._permutable(moved)
        del moved  # the search makes another copy of the views that move
        return self._search(PermutedSource(data, as_they_are, Unchanged()), procedure.settings)

    def _search(self, permuted: PermutedSource, settings: Settings) -> Outcome:
        center = self.procedure.options.center
        sigma = adjusted(permuted, center)
        if settings.model.is_auto:
            concentrations = permuted.concentrations(sigma, center)
            settings = with_chosen_ridge(settings, sigma.source, concentrations)
        return Outcome(found=find_components(sigma.source, settings), settings=settings)


def _moved(prepared: _Prepared, orders: list[Ints]) -> Floats:
    """The samples with some views shuffled, all but what the confounds explain of them."""
    values, data, null = prepared.values, prepared.permutable, prepared.null
    assert values is not None
    moved = values.copy()
    parts = side_by_side([data.shape.sizes[view] for view in data.moved])
    for at, (view, part, order) in enumerate(zip(data.moved, parts, orders, strict=True)):
        own = values[:, data.views[view]]
        explained = values[:, data.confounds] @ data.slopes[:, part]
        if null.kept_parts:
            explained += np.nanmean(own - explained, axis=0)
        moved[:, data.views[view]] = explained + null.shuffled_values(at, own - explained, order)
    return moved


def _statistic_name(procedure: Procedure, hypothesis: Hypothesis, n_components: int) -> str:
    held_out = "" if procedure.tuning is None else "held-out "
    if hypothesis.is_of_one_view:
        return f"{held_out}correlation with the other views"
    model = procedure.settings.model
    is_plain = model.name == "cca" and not any(model.ridge) and hypothesis.has_two_views
    # A later component's objective is a correlation in the deflated Σxy, not in the data.
    return f"{held_out}correlation" if held_out or (is_plain and n_components == 1) else "objective"


def _require_room(resampler: Resampler) -> None:
    if resampler.read_sizes() is None:
        raise ResourceError(
            f"A permutation test holds all samples in each task, which takes "
            f"{format_bytes(resampler.task_bytes)}, but a task may use only "
            f"{format_bytes(resampler.job.executor.task_memory)}. Fit on part of the samples and "
            "use holdout_test on the rest, or give the workers more memory."
        )


def _refuse_idle_groups(request: Request, model: Any, has_other_groups: bool) -> None:
    """For a test that has ``permutation_groups``."""
    if request.permutations is not None:
        raise InputError("permutations are used as they are. Leave out permutation_groups.")
    if has_other_groups and not is_tuned(model):
        raise InputError(
            "Beside permutation_groups, groups= serves only the folds, and this model has none. "
            "Give only one of the two."
        )


@with_parameter_docs
def permutation_test(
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
    permutation_groups: Any = None,
    classes: Any = None,
    view: str | int | None = None,
) -> Significance:
    """Test for any link between the views, repeating the model's whole selection each time.

    Later components are compared with the *first* component of each permutation. That is
    conservative, and a small p-value there does not show that the component is a separate link.

    Among more than two views, a link between any two makes the p-value small. Whether one view
    has a part is another question, which `view` asks.

    Parameters
    ----------
    <model/refitted>
    <X>
    <Y>
    <n_permutations>
    <random_state>
    <groups>
    <block_size>
    <confounds>
    <scheme>
    <permutations>
    permutation_groups : Series, DataFrame, array, path or File, optional
        Groups for the shuffles. With them, `groups` serve only the folds of a tuned model.
    <classes/folds>
    view : str or int, optional
        Shuffle only this view, to test whether it is unrelated to all the others. Among more than
        two views, the statistic is then its mean correlation with those that it is connected to,
        and each component is compared with the same component of each permutation.

    Returns
    -------
    Significance
        The p-values, with the observed and the permuted statistics, and what was shuffled.

    See Also
    --------
    holdout_test : Tests fixed weights on new samples, for data of any size.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 10))
    >>> Y[:, 0] += X[:, 3]
    >>> model = daskcca.SparseCCA(k_x=2, k_y=2, refine=False)
    >>> daskcca.permutation_test(model, X, Y, n_permutations=99, random_state=0).pvalue
    0.01
    """
    request = Request.checked(
        scheme=scheme,
        block_size=block_size,
        n_permutations=n_permutations,
        permutations=permutations,
    )
    if permutation_groups is not None:
        _refuse_idle_groups(request, model, has_other_groups=groups is not None)
    elif groups is not None and not is_tuned(model):
        request.report_idle_groups()
    seed = seed_of(random_state)
    tables = [groups, confounds, classes, permutation_groups]
    X, Y, groups, confounds, classes, permutation_groups = ready_to_open([X, Y], tables)
    resampler = Resampler.open(model, X, Y, groups, confounds, classes)
    aligned = resampler.aligned
    if permutation_groups is not None:
        codes = aligned.groups(permutation_groups, "permutation_groups")
        resampler = replace(resampler, groups=codes)
    hypothesis = Hypothesis.checked(aligned.names, view)
    request.require_design(resampler.groups is not None, aligned, hypothesis)
    _require_room(resampler)
    resampler, _ = resampler.without_missing()
    samples, procedure = resampler.samples, resampler.procedure
    work = _Permutations(
        procedure=procedure,
        hypothesis=hypothesis,
        shape=SigmaShape(sizes=samples.sizes, precision=procedure.options.precision),
        seed=seed,
    )
    design = Design.of(aligned, resampler.kept, resampler.groups, hypothesis)
    held = resampler.hold(partial(work.prepare, request, design))
    account = held.ask("choose-shuffles", attrgetter("account"))
    for caution in account.cautions:
        warn(caution)
    observed, *null = held.share_out("permutations", work.run_draws, 1 + account.n_draws)
    name = _statistic_name(procedure, hypothesis, len(observed))
    return significance_of(name, observed, work.null_of(null, len(observed)), account)
