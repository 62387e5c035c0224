"""The drawn cases leave out no pair of values, and no parameter."""

import inspect
from collections import defaultdict
from itertools import combinations, product
from operator import attrgetter

import pytest

import daskcca
from tests.combinations import check_inference, parameters
from tests.combinations.options import DRAWN, EXCLUDED, OPTIONS, Case
from tests.combinations.study import TRAINING, Delivery, Study
from tests.combinations.tiers import quick_ones

NOT_DRAWN = {
    "n_starts": "it changes no answer where refinement finds the best subset, as it must here",
    "overwrite": "it decides whether a store or a file is replaced, and changes no number",
    "storage_options": "they need a server; see tests/covariances/test_object_stores.py",
    "time_limit": "a proof that is cut short has no one answer; see tests/search/test_certify.py",
    "max_subsets": "it only refuses a search",
    "title": "it is only shown",
    "y": "it is scikit-learn's name for Y",
}
# These are passed where the calls are made.
IN_THE_CALLS = {
    "self", "X", "Y", "views", "cov", "path", "results", "confounds", "store", "strategy", "append",
    "view",
}  # fmt: skip
ESTIMATORS = ["SparseCCA", "SparseCCACV", "MultiSparseCCA", "MultiSparseCCACV"]
FITS = [f"{name}.fit" for name in ESTIMATORS]
FUNCTIONS = [
    "covariance", "certify", "exhaustive", "permutation_test", "holdout_test", "stability",
    "report",
]  # fmt: skip


def test_every_two_values_meet_unless_they_are_excluded():
    met = {pair for case in DRAWN for pair in combinations(case.items(), 2)}
    for first, second in combinations(OPTIONS, 2):
        patterns = [own for own in EXCLUDED if own.keys() == {first, second}]
        for a, b in product(OPTIONS[first], OPTIONS[second]):
            is_excluded = any(a in own[first] and b in own[second] for own in patterns)
            assert (((first, a), (second, b)) in met) != is_excluded, (first, a, second, b)


def test_only_the_cluster_is_left_to_the_slow_cases():
    quick = {item for case in quick_ones(DRAWN) for item in case.items()}
    every = {(name, value) for name, own in OPTIONS.items() for value in own}
    assert every - quick == {("scheduler", "cluster")}


def _arguments(study):
    """The keyword arguments of each public call in one case. The estimators count as one."""
    case = study.case
    delivery = Delivery(views={}, rows=[], paired=TRAINING, table_rows=TRAINING, folder=None)
    estimator, folds = parameters.estimator_type(case).__name__, parameters.fold_columns(case)
    search = parameters.of_objective(study) | {"k_x": 2, "k_y": 1}
    shuffling = check_inference.shuffling(case, len(TRAINING)) | {"model": estimator}
    return {
        **dict.fromkeys(ESTIMATORS, parameters.of_estimator(study, delivery)),
        **dict.fromkeys(FITS, folds),
        "covariance": parameters.of_pairing(study) | parameters.of_moments(case),
        "holdout_test": shuffling | check_inference.label_columns(case, has_folds=False),
        "permutation_test": case.permutation_test
        and shuffling | check_inference.label_columns(case, has_folds=True),
        "stability": case.stability and check_inference.SUBSAMPLING | folds | {"model": estimator},
        "certify": case.certify and search,
        "exhaustive": case.certify and search,
        "report": case.report and {"model": estimator, "classes": ["kind"]},
    }


@pytest.fixture(scope="module")
def drawn_values():
    """By call and parameter."""
    drawn = defaultdict(set)
    for seed, values in enumerate(DRAWN):
        for call, arguments in _arguments(Study(Case(seed=seed, **values), None)).items():
            for name, value in (arguments or {}).items():
                drawn[call, name].add(repr(value))
    return drawn


@pytest.mark.parametrize("call", [*ESTIMATORS, *FITS, *FUNCTIONS])
def test_every_parameter_leaves_its_default_or_has_a_reason_not_to(call, drawn_values):
    signature = inspect.signature(attrgetter(call)(daskcca))
    always_default = {
        name
        for name, parameter in signature.parameters.items()
        if drawn_values[call, name] <= {repr(parameter.default)}
    }
    assert always_default - IN_THE_CALLS - NOT_DRAWN.keys() == set()
