"""A case as the arguments of the public calls."""

import numpy as np
from sklearn.model_selection import ShuffleSplit

import daskcca
from tests.combinations.formats import TRANSPOSED
from tests.combinations.options import GENOTYPES

_SIZES = {2: (3, 2), 3: (2, 2, 1), 4: (2, 1, 1, 2)}
_RIDGES = (0.0, 2.0, 0.3, 0.1)
_ALIGN = {"overlapping": "inner", "position": "position", "months": "month"}
_STRATEGIES = {"in memory": "auto", "on demand": "on-demand", "saved on demand": "on-demand"}
SEED = 5  # of folds, shuffles and subsamples, since a command has one flag for all


def sizes(case):
    """For each component, each view's k."""
    few = _SIZES[len(case.names)]
    if case.sizes == "by component":
        return [few, few[::-1]]
    each = {"few": few, "all of one view": (few[0], None, *few[2:]), "all": (None,) * len(few)}
    return [each[case.sizes]] * case.n_components


def ridges(case):
    """Those that are tried: "auto", or a number for each view."""
    by_view, alike = _RIDGES[: len(case.names)], (0.5,) * len(case.names)
    return {"by view": [by_view], "grid": [alike, by_view]}.get(case.ridge, [case.ridge])


def connections(case):
    """A weight for each pair of views that counts, by their numbers."""
    count = len(case.names)
    if case.connections == "chain":
        return {(at, at + 1): 1.0 for at in range(count - 1)}
    pairs = [(first, second) for second in range(count) for first in range(second)]
    return {pair: (1 + at) / 2 if case.connections else 1.0 for at, pair in enumerate(pairs)}


def weights_of_first_view(study):
    return np.r_[np.linspace(0.5, 4, study.sizes[0] - 1), 0.0]


def strategy(case):
    return _STRATEGIES.get(case.sigma, "stored")


def cv(case, count):
    """For so many paired samples."""
    if case.cv == "given" and case.seed % 2:
        return ShuffleSplit(3, test_size=0.25, train_size=0.7, random_state=1)
    if case.cv == "given":  # so small that they are pooled
        tests = np.arange(0, count, 5)[:8].reshape(4, 2)
        return [(np.delete(np.arange(count), test), test) for test in tests]
    return case.cv


def fold_columns(case):
    """The column of `Study.about` behind each table of labels."""
    columns = {"groups": ["clinic"], "classes": ["kind"]}
    if case.fold_labels == "groups" and case.seed % 3 == 0:
        return columns
    return {name: own for name, own in columns.items() if name == case.fold_labels}


def _sample_dim(study, at):
    if study.formats[at] in GENOTYPES:
        return "samples"
    return -1 if study.is_by_feature(at) and study.formats[at] in TRANSPOSED else 0


def of_pairing(study):
    case, axes = study.case, [_sample_dim(study, at) for at in range(len(study.formats))]
    return {
        "sample_dim": (axes if case.is_named else tuple(axes)) if -1 in axes else None,
        "align": _ALIGN.get(case.ids, "exact"),
        "missing_confounds": "drop" if case.confounds == "gaps" else "error",
    }


def of_moments(case):
    return {"center": case.center, "missing": case.missing, "precision": case.precision}


def of_objective(study):
    case, weights = study.case, study.case.feature_weights
    if weights == "numbers":
        own = weights_of_first_view(study)
        weights = {case.names[0]: own} if case.is_named else (own, None)
    ridge = 0.0 if case.ridge == "grid" else ridges(case)[0]
    return {"model": case.model, "ridge": ridge, "scale": case.scale, "feature_weights": weights}


def of_search(study):
    case = study.case
    by_view = (
        list(zip(*sizes(case), strict=True)) if case.sizes == "by component" else sizes(case)[0]
    )
    own = {name: getattr(case, name) for name in ("n_components", "refine", "start", "method")}
    own |= of_objective(study)
    if not case.is_named:
        own |= {"k_x": by_view[0], "k_y": by_view[1]}
        return own if case.is_tuned else own | {"direction": case.direction}
    pairs = {(case.names[a], case.names[b]): weight for (a, b), weight in connections(case).items()}
    return own | {
        "k": dict(zip(case.names, by_view, strict=True)),
        "connections": {"chain": list(pairs), "weighted": pairs}.get(case.connections),
    }


def of_tuning(study, delivery):
    case = study.case
    if not case.is_tuned:
        return {}
    return {
        "cv": cv(case, len(study.with_confounds(delivery.paired))),
        "shuffle": case.shuffle and case.n_repeats == 1,
        "n_repeats": case.n_repeats,
        "random_state": SEED,
        "ridge_grid": ridges(case) if case.ridge == "grid" else None,
        "rule": case.rule,
    }


def of_estimator(study, delivery):
    """All but where Σ is kept."""
    own = of_search(study) | of_tuning(study, delivery)
    return own | of_pairing(study) | of_moments(study.case)


def estimator_type(case):
    return getattr(daskcca, "Multi" * case.is_named + "SparseCCA" + "CV" * case.is_tuned)


def inputs(case, delivery):
    """The positional arguments that hold the views."""
    return [delivery.views] if case.is_named else list(delivery.views.values())


def tables(study, delivery, columns):
    """The confounds, and a table for each entry of ``columns``."""
    labels = {name: study.table(delivery, own) for name, own in columns.items()}
    return labels | {"confounds": study.confounds(delivery)}
