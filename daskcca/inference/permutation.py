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
from daskcca.errors import ResourceError, warn
from daskcca.estimators.procedure import Outcome, Procedure
from daskcca.inference.design import Design, Request
from daskcca.inference.null import Account, Null
from daskcca.inference.permuted_source import PermutableSamples, PermutedSource
from daskcca.inference.resampling import Resampler, refit_in_task, seed_of
from daskcca.inference.schemes import choose_null
from daskcca.inference.significance import Significance, significance_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.search.auto_ridge import with_chosen_ridge
from daskcca.search.solver import find_components


class _Prepared(NamedTuple):
    """The samples and their shuffles, as every task gets them."""

    permutable: PermutableSamples
    values: Floats | None  # as they were read; None if a shuffle changes nothing but Σxy
    null: Null
    account: Account


class _Permutations(NamedTuple):
    """The work of a permutation test, as it travels to the workers. Draw 0 is the data as it is."""

    procedure: Procedure
    shape: SigmaShape
    seed: int

    def prepare(self, request: Request, design: Design, values: Floats) -> _Prepared:
        data = PermutableSamples(self.shape, self.procedure.options.center, values)
        views = data.centred[:, : data.y.start], data.centred[:, data.y]
        null = choose_null(request, design, views)
        needs_values = self.procedure.tuning is not None or null.kept is not None
        return _Prepared(
            permutable=data,
            values=values if needs_values else None,
            null=null,
            account=null.account(request.n_permutations, design.count),
        )

    def run_draws(self, prepared: _Prepared, draws: range) -> list[Floats]:
        """The statistics of each draw: of every component for draw 0, else of the first."""
        unchanged: dict[int, Floats] = {}
        return [self._run(prepared, unchanged, draw).statistics for draw in draws]

    def _run(self, prepared: _Prepared, unchanged: dict[int, Floats], draw: int) -> Outcome:
        data = prepared.permutable
        as_it_is = np.arange(len(data.centred))
        order = prepared.null.orders.order(self.seed, draw) if draw else as_it_is
        if prepared.values is None:
            return self._search(PermutedSource(data, order, unchanged), draw)
        # Σy or the folds' moments change with the order, so nothing is reused between draws.
        moved = _moved(prepared, order)
        if self.procedure.tuning is not None:
            procedure = self.procedure.first_component() if draw else self.procedure
            return refit_in_task(procedure, moved, self.shape.sizes)
        data = PermutableSamples(self.shape, self.procedure.options.center, moved)
        del moved  # the search makes another copy of Y
        return self._search(PermutedSource(data, as_it_is, {}), draw)

    def _search(self, permuted: PermutedSource, draw: int) -> Outcome:
        center = self.procedure.options.center
        sigma = adjusted(permuted, center)
        settings = (self.procedure.first_component() if draw else self.procedure).settings
        if settings.model.is_auto:
            concentrations = permuted.concentrations(sigma, center)
            settings = with_chosen_ridge(settings, sigma.source, concentrations)
        return Outcome(found=find_components(sigma.source, settings), settings=settings)


def _moved(prepared: _Prepared, order: Ints) -> Floats:
    """The samples with Y shuffled, all but what the confounds explain of it."""
    values, y, kept = prepared.values, prepared.permutable.y, prepared.null.kept
    assert values is not None
    explained = values[:, y.stop :] @ prepared.permutable.y_slopes
    if kept is not None:
        explained += np.nanmean(values[:, y] - explained, axis=0)
    moved = values.copy()
    moved[:, y] = explained + prepared.null.shuffled_values(values[:, y] - explained, order)
    return moved


def _statistic_name(procedure: Procedure, n_components: int) -> str:
    if procedure.tuning is not None:
        return "held-out correlation"
    model = procedure.settings.model
    # A later component's objective is a correlation in the deflated Σxy, not in the data.
    is_correlation = model.name == "cca" and not any(model.ridge) and n_components == 1
    return "correlation" if is_correlation else "objective"


def _require_room(resampler: Resampler) -> None:
    if resampler.read_sizes() is None:
        raise ResourceError(
            f"A permutation test holds all samples in each task, which takes "
            f"{format_bytes(resampler.task_bytes)}, but a task may use only "
            f"{format_bytes(resampler.job.executor.task_memory)}. Fit on part of the samples and "
            "use holdout_test on the rest, or give the workers more memory."
        )


@with_parameter_docs
def permutation_test(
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
    shuffle_groups: Any = None,
    classes: Any = None,
) -> Significance:
    """Test for any link between the views, repeating the model's whole selection each time.

    Later components are compared with the *first* component of each permutation. That is
    conservative, and a small p-value there does not show that the component is a separate link.

    Parameters
    ----------
    model : SparseCCA or SparseCCACV
        Fitted or not. It is left unchanged.
    <X, Y>
    <n_permutations>
    <random_state>
    <groups>
    <block_size>
    <confounds>
    <scheme>
    <permutations>
    shuffle_groups : Series, DataFrame, array, path or File, optional
        Groups for the shuffles. With them, `groups` serve only the folds of a `SparseCCACV`.
    <classes>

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
    seed = seed_of(random_state)
    tables = [groups, confounds, classes, shuffle_groups]
    X, Y, groups, confounds, classes, shuffle_groups = ready_to_open([X, Y], tables)
    resampler = Resampler.open(model, X, Y, groups, confounds, classes)
    aligned = resampler.aligned
    if shuffle_groups is not None:
        resampler = replace(resampler, groups=aligned.groups(shuffle_groups, "shuffle_groups"))
    request.require_design(resampler.groups is not None, aligned)
    _require_room(resampler)
    resampler, _ = resampler.without_missing()
    samples, procedure = resampler.samples, resampler.procedure
    work = _Permutations(
        procedure=procedure,
        shape=SigmaShape(sizes=samples.sizes, precision=procedure.options.precision),
        seed=seed,
    )
    design = Design.of(aligned, resampler.kept, resampler.groups)
    held = resampler.hold(partial(work.prepare, request, design))
    account = held.ask("choose-shuffles", attrgetter("account"))
    for caution in account.cautions:
        warn(caution)
    observed, *null = held.share_out("permutations", work.run_draws, 1 + account.n_draws)
    name = _statistic_name(procedure, len(observed))
    return significance_of(name, observed, np.repeat(null, len(observed), axis=1), account)
