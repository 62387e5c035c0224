"""What a whole fit should give, with any cross-validation. It shares no code with daskcca."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn import model_selection

from tests.combinations import parameters
from tests.combinations.expected_search import Rules, Samples, Search, correlations, residuals
from tests.combinations.formats import LATITUDES

_SPLITTERS = {
    (): model_selection.KFold,
    ("groups",): model_selection.GroupKFold,
    ("classes",): model_selection.StratifiedKFold,
    ("groups", "classes"): model_selection.StratifiedGroupKFold,
}


def left_out(study, training):
    """Whether each feature is, for its missing values in these rows."""
    is_missing = np.isnan(np.hstack(study.values)[training])
    return is_missing.any(0) if study.case.missing == "drop-features" else is_missing.all(0)


def samples_of(study, training):
    """Every sample of the study, without the features that a fit to these rows leaves out."""
    confounds = study.about[study.confound_columns]
    terms = [np.ones((len(confounds), int(study.case.center)))]
    if study.confound_columns:
        terms.append(pd.get_dummies(confounds).to_numpy(float))
    return Samples(
        values=np.where(left_out(study, training), 0.0, np.hstack(study.values)),
        design=np.hstack(terms),
        view=np.repeat(range(len(study.sizes)), study.sizes),
    )


def rules_of(study):
    case = study.case
    connections = np.zeros((len(case.names),) * 2)
    for pair, weight in parameters.connections(case).items():
        connections[pair] = connections[pair[::-1]] = weight
    importance = [np.ones(size) for size in study.sizes]
    if case.feature_weights == "numbers":
        importance[0] = parameters.weights_of_first_view(study)
    for name, own in zip(study.formats, importance, strict=True):
        if case.feature_weights == "sqrt-cos-lat" and name == "netcdf":
            own *= np.repeat(np.sqrt(np.cos(np.deg2rad(LATITUDES))), len(own) // len(LATITUDES))
    plain = "model", "scale", "center", "method", "direction", "refine"
    return Rules(
        sizes=parameters.sizes(case),
        connections=connections,
        ridge=parameters.ridges(case)[0],
        importance=np.concatenate(importance),
        **{name: getattr(case, name) for name in plain},
    )


def splits_of(study, delivery):
    """(train, test), as rows of the study. They are made before any empty sample is dropped."""
    case, rows = study.case, study.with_confounds(delivery.paired)
    about, cv = study.about.iloc[rows], parameters.cv(case, len(rows))
    if not case.is_tuned:
        return []
    groups = about.clinic if case.fold_labels == "groups" else None
    if case.cv == 3:
        dealing = {"shuffle": True, "random_state": np.random.RandomState(parameters.SEED)}
        splitter_type = _SPLITTERS[tuple(parameters.fold_columns(case))]
        splitter, repeats = (
            splitter_type(3, **(dealing if case.shuffle else {})),
            range(case.n_repeats),
        )
        cv = [own for _ in repeats for own in splitter.split(rows, about.kind, groups)]
    elif case.cv == "leave-one-out":
        cv = model_selection.LeaveOneGroupOut().split(rows, groups=groups)
    elif hasattr(cv, "split"):
        cv = cv.split(rows)
    return [(rows[train], rows[test]) for train, test in cv]


def within(splits, rows):
    """The splits that still test some of these rows, as masks over them."""
    masks = [(np.isin(rows, train), np.isin(rows, test)) for train, test in splits]
    return [(train, test) for train, test in masks if test.any()]


class Fit(NamedTuple):
    search: Search  # of all the samples
    path: list  # of the first component
    components: list
    curves: list  # for each component, the held-out (ridges, stages); NaN for a ridge not tried
    held_out: list  # for each component, the held-out correlations (views, views)

    @property
    def pair_correlations(self):
        return np.array([self.search.pair_correlations(own) for own in self.components])


def _held_out_variates(search, component, earlier, test):
    """(test samples, views): what the earlier variates leave, at a training variance of 1."""
    variates = search.z @ component.weights
    for at in range(variates.shape[1] if earlier else 0):
        before = np.column_stack([search.z @ own.weights[:, at] for own in earlier])
        variates[:, at] = residuals(variates[:, at], before, search.train)
    spread = np.sqrt((variates[search.train] ** 2).mean(axis=0))
    return variates[test] / np.where(spread > 1e-6, spread, np.inf)


def _scores(by_split, rules):
    """The held-out correlations (views, views), and each split's part in their mean."""
    if min(map(len, by_split)) >= 3:
        pairs = np.nan_to_num([correlations(own, rules.center) for own in by_split])
        return pairs.mean(axis=0), rules.mean_of(pairs)
    pooled = np.nan_to_num(correlations(np.vstack(by_split)))
    spread = np.sqrt((np.vstack(by_split) ** 2).sum(axis=0) / len(by_split))
    sums = np.nan_to_num([own.T @ own / np.outer(spread, spread) for own in by_split])
    influences = [own - pooled * np.add.outer(own.diagonal(), own.diagonal()) / 2 for own in sums]
    return pooled, rules.mean_of(np.array(influences))


def _independent_tests(tests):
    """As many disjoint test sets would give as steady a mean."""
    weights = np.mean([test / test.sum() for test in tests], axis=0)
    return np.mean([1 / test.sum() for test in tests]) / (weights @ weights)


def _choice(mean, error, rule):
    """The ridge and the stage, from arrays of shape (ridges, stages)."""
    mean = np.nan_to_num(mean, nan=-np.inf).round(9)
    stage, ridge = np.unravel_index(mean.T.argmax(), mean.T.shape)
    if rule == "one-se":
        stage = (mean >= mean[ridge, stage] - error[ridge, stage]).any(axis=0).argmax()
    return mean[:, stage].argmax(), stage


def _fixed_fit(samples, rules, n_components):
    search, paths, components = Search(samples, rules), [], []
    for _ in range(n_components):
        paths.append(search.path(components))
        components.append(search.settled(paths[-1][-1], components))
    return Fit(search=search, path=paths[0], components=components, curves=[], held_out=[])


def _tuned_fit(samples, rules, n_components, splits, ridges, rule):
    tests = [test for _, test in splits]
    searches = {
        at: [Search(samples, rules._replace(ridge=ridge), train) for train, _ in splits]
        for at, ridge in enumerate(ridges)
    }
    earlier = [[] for _ in splits]

    def scores(ridge, by_split):
        each = zip(searches[ridge], by_split, earlier, tests, strict=True)
        return _scores([_held_out_variates(*own) for own in each], rules)

    paths, components, curves, held_out = [], [], [], []
    for _ in range(n_components):
        tried = {
            ridge: list(zip(*map(Search.path, own, earlier), strict=False))  # by stage, then split
            for ridge, own in searches.items()
        }
        mean, error = np.full((2, len(ridges), max(map(len, tried.values()))), np.nan)
        for ridge, stages in tried.items():
            for stage, by_split in enumerate(stages):
                pairs, parts = scores(ridge, by_split)
                mean[ridge, stage] = rules.mean_of(pairs)
                error[ridge, stage] = parts.std() / np.sqrt(_independent_tests(tests) - 1 or 1)
        ridge, stage = _choice(mean, error, rule)
        searches = {ridge: searches[ridge]}
        settled = list(map(Search.settled, searches[ridge], tried[ridge][stage], earlier))
        curves.append(mean)
        held_out.append(scores(ridge, settled)[0])
        earlier = [[*own, new] for own, new in zip(earlier, settled, strict=True)]
        search = Search(samples, rules._replace(ridge=ridges[ridge]))
        paths.append(search.path(components))
        components.append(search.settled(paths[-1][stage], components))
    return Fit(
        search=search, path=paths[0], components=components, curves=curves, held_out=held_out
    )


def expected_fit(case, samples, rules, splits, n_components):
    """``splits`` are masks over the samples."""
    if not case.is_tuned:
        return _fixed_fit(samples, rules, n_components)
    return _tuned_fit(samples, rules, n_components, splits, parameters.ridges(case), case.rule)
