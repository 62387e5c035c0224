"""Both tests and stability. The oracle repeats each shuffle and subsample that they drew."""

from importlib import import_module
from operator import attrgetter

import numpy as np

import daskcca
from daskcca.inference import holdout
from daskcca.inference.resampling import Resampler
from tests.combinations import parameters
from tests.combinations.expected_search import correlations, residuals
from tests.combinations.parameters import SEED
from tests.combinations.routes import calls_of

N_DRAWS, BLOCK_SIZE, FRACTION = 2, 8, 0.8
SUBSAMPLING = {"n_resamples": N_DRAWS, "fraction": FRACTION, "random_state": SEED}


def tested_view(case):
    return case.seed % len(case.names) if case.permutation_test == "one view" else None


def _moving(case, view):
    return list(range(1, len(case.names))) if view is None else [view]


def shuffling(case, count, view=None):
    """The options of either test, for so many samples."""
    if case.scheme != "given":
        block_size = BLOCK_SIZE if case.scheme == "blocks" else 1
        own = {"scheme": case.scheme, "block_size": block_size, "random_state": SEED}
        return own | {"n_permutations": N_DRAWS}
    shape = N_DRAWS, len(_moving(case, view)), count
    return {"permutations": np.random.default_rng(SEED).random(shape).argsort().squeeze()}


def label_columns(case, has_folds):
    """As `parameters.fold_columns`, with any groups for the shuffles."""
    columns = parameters.fold_columns(case) if has_folds else {}
    if case.scheme in ("within-groups", "whole-groups"):
        columns["permutation_groups" if has_folds and case.is_tuned else "groups"] = ["family"]
    return columns


def _assert_follows_the_scheme(trial, order, rows, columns):
    scheme, named = trial.case.scheme, columns.get("permutation_groups", columns.get("groups"))
    groups = trial.study.about[named[0]].to_numpy()[rows] if named else np.zeros(len(rows))
    assert sorted(order) == list(range(len(rows)))
    for members in (np.flatnonzero(groups == label) for label in set(groups)):
        if scheme == "whole-groups":
            assert len(set(groups[order[members]])) == 1
        elif scheme not in ("free", "given"):
            assert set(order[members]) == set(members)
        if scheme == "circular" and trial.case.ids == "months":
            members = members[np.argsort(rows[members])]
        if scheme in ("circular", "blocks"):
            places = [list(members).index(at) for at in order[members]]
            breaks = np.count_nonzero(np.diff(places) != 1)
            assert breaks <= (1 if scheme == "circular" else len(members) // BLOCK_SIZE)


def _shuffles(trial, result, null, rows, columns, view=None):
    """For each draw, the order of each view that moves."""
    case, moving = trial.case, _moving(trial.case, view)
    assert result.scheme == case.scheme or case.scheme == "auto"
    draws = [null.orders.orders(SEED, 1 + draw, len(moving)) for draw in range(N_DRAWS)]
    if case.scheme == "given":
        assert np.array_equal(np.squeeze(draws), shuffling(case, len(rows), view)["permutations"])
    for order in (order for draw in draws for order in draw if result.scheme == case.scheme):
        _assert_follows_the_scheme(trial, order, rows, columns)
    # Now and then the data shows a trend or unequal spreads, and then no plain order describes it.
    return [] if null.kept_parts else [dict(zip(moving, draw, strict=True)) for draw in draws]


def _shuffled(samples, orders, fills_first):
    """Freedman and Lane: what the confounds explain stays in place."""
    filled = samples.filled(slice(None))
    explained = filled - residuals(filled, samples.design)
    left = (filled if fills_first else samples.values) - explained
    for view, order in orders.items():
        left[:, samples.view == view] = left[order][:, samples.view == view]
    return samples._replace(values=explained + left)


def check_permutation_test(trial):
    case, study, view = trial.case, trial.study, tested_view(trial.case)
    rows, columns = study.kept(trial.training), label_columns(case, has_folds=True)
    options = shuffling(case, len(rows), view) | parameters.tables(study, trial.training, columns)
    with calls_of(Resampler, "hold") as held:
        views = trial.inputs(trial.training)
        result = daskcca.permutation_test(trial.model, *views, view=view, **options)
    null = held[0][1].ask("null", attrgetter("null"))
    is_of_one_view = view is not None and len(case.names) > 2

    def statistics(fit):
        pairs = np.array(fit.held_out) if case.is_tuned else fit.pair_correlations
        if is_of_one_view:
            return trial.rules.mean_by_view(pairs)[:, view]
        objectives = [own.objective for own in fit.components]
        return trial.rules.mean_of(pairs) if case.is_tuned else objectives

    observed = trial.refit(rows) if case.fits_covariance else trial.expected
    trial.assert_close(result.statistic, statistics(observed))
    for draw, orders in enumerate(_shuffles(trial, result, null, rows, columns, view)):
        samples = _shuffled(trial.samples.take(rows), orders, fills_first=not case.is_tuned)
        fit = trial.refit(rows, samples, n_components=None if is_of_one_view else 1)
        trial.assert_close(result.null[draw], np.resize(statistics(fit), case.n_components))
    return result


def check_holdout_test(trial):
    case, study, rules = trial.case, trial.study, trial.rules
    rows, columns = study.kept(trial.new), label_columns(case, has_folds=False)
    options = shuffling(case, len(rows)) | parameters.tables(study, trial.new, columns)
    with calls_of(holdout, "choose_null") as chosen:
        result = daskcca.holdout_test(trial.model, *trial.inputs(trial.new), **options)
    assert not [note for note in result.notes if "fitted on" in note]
    design = trial.samples.design[rows]

    def pairs(orders):
        by_component = []
        for scores in trial.scores[rows].swapaxes(0, 1):
            left = residuals(scores, design)
            for view, order in orders.items():
                left[:, view] = left[order, view]
            by_component.append(correlations(residuals(left, design)))
        return np.array(by_component)

    trial.assert_close(result.statistic, rules.mean_of(pairs({})))
    for draw, orders in enumerate(_shuffles(trial, result, chosen[0][1], rows, columns)):
        trial.assert_close(result.null[draw], rules.mean_of(pairs(orders)))
    if len(case.names) > 2:
        by_view = result.by_view.statistic.transpose("component", "view")
        trial.assert_close(by_view, rules.mean_by_view(pairs({})))
    return result


def check_stability(trial):
    case, study = trial.case, trial.study
    tables = parameters.tables(study, trial.training, parameters.fold_columns(case))
    with calls_of(import_module("daskcca.inference.stability"), "_subsamples") as made:
        result = daskcca.stability(
            trial.model, *trial.inputs(trial.training), **SUBSAMPLING, **tables
        )
    kept, is_used = study.kept(trial.training), []
    units = study.about.clinic.to_numpy() if "groups" in tables else np.arange(len(study.about))
    for rows in (kept[made[0][1].rows(draw)] for draw in range(N_DRAWS)):
        assert len(set(units[rows])) == int(FRACTION * len(set(units[kept])))
        assert set(units[rows]).isdisjoint(units[np.setdiff1d(kept, rows)])
        is_used.append(np.any([own.weights for own in trial.refit(rows).components], axis=(0, 2)))
    frequencies = [np.ravel(result.frequencies[name]) for name in case.names]
    trial.assert_close(np.concatenate(frequencies), np.mean(is_used, axis=0))
    return result
