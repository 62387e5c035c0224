"""From an estimator's parameters and the user's data to a `Procedure`, checked against them."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from daskcca.covariances.build import check_and_plan
from daskcca.covariances.job import CovarianceOptions, Job
from daskcca.covariances.planning.plan import Plan
from daskcca.covariances.planning.planner import count_folds, with_sketched_start
from daskcca.data.aligned_views import AlignedViews, InputOptions, open_aligned
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.data.view_names import X_AND_Y, named_views
from daskcca.errors import InputError, check_choice, warn
from daskcca.estimators.cross_validation.folds import FoldOptions, make_splits
from daskcca.estimators.cross_validation.splits import Splits
from daskcca.estimators.cross_validation.tuning import Tuning
from daskcca.estimators.cross_validation.uneven_folds import warning_of_uneven_classes
from daskcca.estimators.procedure import Procedure
from daskcca.estimators.view_options import ridge_by_view, sizes_by_component, sizes_by_view
from daskcca.execution.active import active_executor
from daskcca.execution.progress import Progress
from daskcca.results.confound_effects import confounds_by_view
from daskcca.results.given_views import refuse_second_input
from daskcca.results.searches import for_data
from daskcca.search.connections import all_connected, checked_connections
from daskcca.search.problem import Model
from daskcca.search.settings import Settings, checked_model
from daskcca.search.wording import Wording


def is_tuned(estimator: Any) -> bool:
    return hasattr(estimator, "cv")


def is_multi(estimator: Any) -> bool:
    """Whether it takes any number of named views, and not X and Y."""
    return hasattr(estimator, "connections")


def named_inputs(estimator: Any, X: Any, Y: Any) -> dict[str, Any]:
    """The views to fit, by name. An estimator of named views has them all in ``X``."""
    if is_multi(estimator):
        refuse_second_input(Y)
        return named_views(X)
    refuse_vector(X)
    if Y is None and isinstance(X, Mapping) and len(X) > 1:
        raise InputError("Y is missing. Pass X and Y, or for a dict of views use MultiSparseCCA.")
    return dict(zip(X_AND_Y, (X, Y), strict=True))


def input_options(estimator: Any) -> InputOptions:
    return InputOptions(
        sample_dim=estimator.sample_dim,
        align=estimator.align,
        storage_options=estimator.storage_options,
        missing_confounds=estimator.missing_confounds,
    )


def fold_options(estimator: Any) -> FoldOptions:
    return FoldOptions(
        cv=estimator.cv,
        shuffle=estimator.shuffle,
        n_repeats=estimator.n_repeats,
        random_state=estimator.random_state,
        is_stored=estimator.store is not None,
    )


def search_settings(estimator: Any, names: tuple[str, ...] = X_AND_Y) -> Settings:
    """Raises for a value that no data could make right. A `SparseCCA` ignores the ``names``."""
    if is_tuned(estimator):
        fold_options(estimator)
    if is_multi(estimator):
        wording, sizes = Wording(len(names), names), sizes_by_view(estimator.k, names)
        connections = checked_connections(estimator.connections, len(names), names)
    else:
        wording, sizes = Wording(2), [estimator.k_x, estimator.k_y]
        connections = all_connected(2)
    k, *later_sizes = sizes_by_component(
        sizes, wording, estimator.n_components, allows_all=not is_tuned(estimator)
    )
    return Settings(
        k=k,
        later_sizes=tuple(later_sizes),
        model=_model(estimator, estimator.ridge, wording),
        method=estimator.method,
        direction=getattr(estimator, "direction", "forward"),
        n_components=estimator.n_components,
        refine=bool(estimator.refine),
        n_starts=estimator.n_starts,
        start=estimator.start,
        connections=connections,
        names=wording.names,
        open_bar=Progress,
    )


def _model(estimator: Any, ridge: Any, wording: Wording) -> Model:
    ridge = ridge_by_view(ridge, wording.names) if wording.names else ridge
    return checked_model(estimator.model, ridge, estimator.scale, wording.n_views)


def prepare_fit(
    estimator: Any,
    X: Any,
    Y: Any = None,
    *,
    groups: Any = None,
    classes: Any = None,
    confounds: Any = None,
) -> tuple[AlignedViews, Procedure]:
    """Open the data and check every option against it, before any long work."""
    inputs = named_inputs(estimator, X, Y)
    settings = search_settings(estimator, tuple(inputs))
    options = CovarianceOptions(
        strategy=estimator.strategy,
        center=estimator.center,
        missing=estimator.missing,
        precision=estimator.precision,
        overwrite=estimator.overwrite,
        store=estimator.store,
    )
    if classes is not None and not is_tuned(estimator):
        name = "MultiSparseCCA" if is_multi(estimator) else "SparseCCA"
        raise InputError(
            f"classes are for stratifying the folds of a {name}CV, and a {name} has no folds. "
            "Leave them out, or pass them as groups or confounds."
        )
    tables = [groups, classes, confounds]
    *ready, groups, classes, confounds = ready_to_open([*inputs.values()], tables)
    inputs = dict(zip(inputs, ready, strict=True))
    aligned = open_aligned(inputs, input_options(estimator), confounds)
    settings = for_data(settings, aligned.labels, estimator.feature_weights)
    tuning = _tuning(estimator, settings, aligned, groups, classes) if is_tuned(estimator) else None
    return aligned, Procedure(options=options, settings=settings, tuning=tuning)


def plan_fit(estimator: Any, X: Any, Y: Any = None, **side_tables: Any) -> Plan:
    """What the estimator's ``fit`` would do to get its Σ."""
    X = named_views(X) if is_multi(estimator) else X
    X, Y, *tables = ready_to_open([X, Y], list(side_tables.values()), for_plan=True)
    aligned, procedure = prepare_fit(estimator, X, Y, **dict(zip(side_tables, tables, strict=True)))
    job = Job(procedure.options, active_executor())
    plan, _ = check_and_plan(aligned, job, count_folds(procedure.folds))
    if procedure.settings.start == "sketch":
        plan = with_sketched_start(plan, aligned.samples, job.executor)
    if procedure.settings.model.is_auto and not plan.holds_samples:
        plan = replace(plan, passes=plan.passes + 1)  # to measure the features' tails
    return plan


def require_confounds_of_all(estimator: Any, inputs: dict[str, Any], confounds: Any) -> None:
    """Raises before a fit if the samples that have no partner could not be scored after it."""
    options = input_options(estimator)
    if confounds is None or options.align in ("exact", "position"):
        return
    aligned = open_aligned(inputs, options, confounds)
    scored, words = aligned.views[:1], "all of X, also the samples without a partner in Y"
    if is_multi(estimator):
        scored, words = aligned.views, "all samples, also those that are not in every view"
    try:
        confounds_by_view(aligned.confounds, list(scored), options, confounds)
    except InputError as error:
        raise InputError(f"fit_transform scores {words}. {error}") from None


def refuse_vector(X: Any) -> None:
    """scikit-learn's estimators refuse a 1-D X, in about these words."""
    if isinstance(X, np.ndarray) and X.ndim == 1 and X.dtype.names is None:
        raise InputError(
            "X is a 1-D array. Reshape your data with X.reshape(-1, 1) if it is one feature, or "
            "X.reshape(1, -1) if it is one sample."
        )


def _tuning(
    estimator: Any, settings: Settings, aligned: AlignedViews, groups: Any, classes: Any
) -> Tuning:
    check_choice("rule", estimator.rule, ("best", "one-se"))
    return Tuning(
        settings=settings,
        ridges=_ridge_grid(estimator, settings),
        rule=estimator.rule,
        splits=_splits(fold_options(estimator), aligned, groups, classes),
    )


def _ridge_grid(estimator: Any, settings: Settings) -> list[tuple[float, ...]]:
    grid = estimator.ridge_grid
    if grid is None:
        return [settings.model.ridge]
    is_list = isinstance(grid, Collection) and not isinstance(grid, Mapping)
    values = grid if is_list and not isinstance(grid, str) else [grid]
    if any(isinstance(value, str) and value == "auto" for value in values):
        raise InputError("ridge_grid takes only numbers. Pass ridge='auto' instead of a grid.")
    if not is_list or not len(grid) or any(settings.model.ridge):
        raise InputError("ridge_grid must be a list of ridge values, given instead of ridge.")
    return [_model(estimator, ridge, settings.wording).ridge for ridge in grid]


def _splits(options: FoldOptions, aligned: AlignedViews, groups: Any, classes: Any) -> Splits:
    group_codes = None if groups is None else aligned.groups(groups)
    class_codes = None if classes is None else aligned.groups(classes, "classes")
    splits = make_splits(options, aligned.samples.count, group_codes, class_codes)
    if class_codes is not None and group_codes is None:
        if warning := warning_of_uneven_classes(splits, class_codes):
            warn(warning)
    return splits
