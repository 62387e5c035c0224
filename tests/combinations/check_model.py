"""A fitted model's attributes and methods, against the oracle."""

import numpy as np
import pandas as pd
import xarray as xr

from tests.combinations.expected_fit import left_out
from tests.combinations.expected_search import correlations, residuals


def _flat(on_grid):
    """Shape (components or samples, features)."""
    values = np.asarray(on_grid)
    return values.reshape(len(values), -1)


def check_search(trial):
    model, expected, rules = trial.model, trial.expected, trial.rules
    weights = np.hstack([_flat(own) for own in trial.by_view(model.weights())])
    wanted = np.array([own.weights.sum(axis=1) for own in expected.components])
    np.testing.assert_array_equal(np.argwhere(weights), np.argwhere(wanted))
    trial.assert_close(weights, wanted)
    trial.assert_close(model.correlations_, rules.mean_of(expected.pair_correlations))
    trial.assert_close(model.path_.objective, [stage.objective for stage in expected.path])
    trial.assert_close(model.ridge_, expected.search.ridge)
    if trial.case.is_named:
        trial.assert_close(model.pair_correlations_, expected.pair_correlations)
        trial.assert_close(model.shares_, list(map(expected.search.shares, expected.components)))
    for row in model.to_frame().itertuples():
        at = trial.case.names.index(row.view)
        trial.assert_close(
            row.weight, wanted[row.component, trial.samples.view == at][row.position]
        )
        if at in trial.study.labelled and trial.study.formats[at] != "netcdf":
            assert row.label == f"{row.view}{row.position}"


def check_tuning(trial):
    model, expected, rules = trial.model, trial.expected, trial.rules
    results = model.cv_results_
    sizes = model.k_ if trial.case.is_named else (model.k_x_, model.k_y_)
    assert np.reshape(sizes, (len(sizes), -1)).T.tolist() == [
        list(own.sizes) for own in expected.components
    ]
    trial.assert_close(model.best_score_, rules.mean_of(np.array(expected.held_out)).mean())
    for at, (curve, pairs) in enumerate(zip(expected.curves, expected.held_out, strict=True)):
        own = results.isel(component=at, missing_dims="ignore")
        trial.assert_close(own.mean_test_correlation.dropna("stage", how="all"), curve)
        if trial.case.is_named:
            trial.assert_close(own.view_score, rules.mean_by_view(pairs))


def check_loadings(trial):
    model, z, view = trial.model, trial.expected.search.z, trial.samples.view
    variates = np.array([z @ own.weights for own in trial.expected.components])
    for cross, with_each in (False, variates), (True, variates @ trial.rules.connections):
        for at, loadings in enumerate(trial.by_view(model.loadings(cross=cross))):
            wanted = [correlations(np.c_[own[:, at], z[:, view == at]])[0, 1:] for own in with_each]
            trial.assert_close(_flat(loadings), wanted)
            if not cross:
                name = trial.case.names[at]
                explained = model.explained_variance()[f"{name}_by_{name}"]
                trial.assert_close(explained, np.nanmean(np.square(wanted), axis=1))


def check_scores(trial):
    study, new, model = trial.study, trial.new, trial.model
    views, confounds = trial.inputs(new), study.confounds(new)
    for at, scores in enumerate(trial.by_view(model.transform(*views, confounds=confounds))):
        trial.assert_close(scores, trial.scores[new.rows[at], :, at])
        if at in study.labelled:
            labels = [pd.Index(own.values) for own in xr.DataArray(scores).coords.values()]
            wanted = list(study.ids(at)[new.rows[at]].astype(str))
            assert wanted in [list(own.astype(str)) for own in labels]
    paired = trial.scores[study.kept(new)].swapaxes(0, 1)
    pairs = np.array([correlations(own, trial.case.center) for own in paired])
    trial.assert_close(model.score(*views, confounds=confounds), trial.rules.mean_of(pairs).mean())


def check_predictions(trial):
    """The last view, from all the others."""
    study, new, samples = trial.study, trial.new, trial.samples
    given, rows = list(new.views.items())[:-1], new.rows[0]
    confounds = study.confounds(new)
    if confounds is not None and len(given) == 1 and 0 not in study.labelled:
        confounds = study.about.loc[rows, study.confound_columns].reset_index(drop=True)
    views = dict(given) if trial.case.is_named else given[0][1]
    predicted = trial.model.predict(views, confounds=confounds)

    is_target = samples.view == len(given)
    target = samples.filled(trial.rows)[:, is_target]
    terms = np.hstack([samples.design, _flat(trial.scores[:, :, :-1])])
    wanted = target - residuals(target, terms, trial.rows)
    wanted[:, left_out(study, trial.rows)[is_target]] = np.nan
    for own in new.rows[:-1]:
        wanted[np.setdiff1d(rows, own)] = np.nan
    trial.assert_close(_flat(predicted), wanted[rows])
