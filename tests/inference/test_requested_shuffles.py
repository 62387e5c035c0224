"""Shuffles that the user names or brings, and the warnings and errors that they get."""

import warnings

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import StratifiedKFold

import daskcca
from tests.inference.small_tests import (
    both_tests,
    noise,
    permutation,
    released_order,
    statistic,
)

pytestmark = pytest.mark.filterwarnings("error::daskcca.DaskCCAWarning")


@both_tests
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "free"}, "serially dependent"),
        ({"scheme": "within-groups", "groups": np.arange(120) // 60}, "serially dependent"),
        ({"scheme": "free", "groups": np.arange(120) // 4}, "members of a group resemble"),
        ({"block_size": 2}, "Blocks of 2 samples are too short"),
    ],
)
def test_a_scheme_that_the_data_contradict_gets_a_warning(test, options, message):
    with pytest.warns(daskcca.DaskCCAWarning, match=message):
        assert message in repr(test(*noise(0.7), **options))
    assert "Caution" not in repr(test(*noise(), **options))


def test_given_blocks_are_as_released_and_chosen_ones_follow_the_dependence():
    x, y = noise() + 2 * np.sin(np.arange(120) * np.pi / 6)[:, None]
    years = y.reshape(10, 12, 4)
    expected = [
        statistic(permutation, x, years[released_order(10, draw)].reshape(120, 4))
        for draw in range(1, 10)
    ]
    np.testing.assert_allclose(permutation(x, y, block_size=12).null[:, 0], expected)
    with pytest.warns(daskcca.DaskCCAWarning, match="cycle that does not fit"):
        permutation(x, y, block_size=8)
    weak, strong = (permutation(*noise(r, 400), scheme="blocks").shuffled for r in (0.3, 0.7))
    assert 1 < int(weak.split()[2]) < 15 < int(strong.split()[2])


@both_tests
def test_few_distinct_shuffles_get_a_warning_and_bound_the_pvalue(test):
    x = noise()[0]
    with pytest.warns(daskcca.DaskCCAWarning, match="only 6 distinct shuffles"):
        pvalues = [
            test(x, x, n, groups=np.arange(120) % 3, scheme="whole-groups").pvalue
            for n in range(6, 14)
        ]
    assert min(pvalues) >= 1 / 6
    with pytest.warns(daskcca.DaskCCAWarning, match="Only 20 of the 120 samples"):
        test(x, x, groups=np.maximum(np.arange(120), 19))


@both_tests
def test_own_permutations_are_used_as_they_are(test, rng):
    x, y = noise(0.8)
    orders = [rng.permutation(120) for _ in range(5)]
    result = test(x, y, 5, permutations=iter(orders))
    np.testing.assert_allclose(result.null[:, 0], [statistic(test, x, y[o]) for o in orders])
    assert result.scheme == "given"
    with pytest.warns(daskcca.DaskCCAWarning, match="only 2 distinct"):
        assert test(x, x, 30, permutations=orders[:1] * 30).pvalue == 0.5
    with pytest.warns(daskcca.DaskCCAWarning, match="n_permutations=9 has no effect: the 5 given"):
        assert len(test(x, y, 9, permutations=orders).null) == 5


ORDERS = np.random.default_rng(0).random((3, 120)).argsort()


@both_tests
def test_groups_beside_own_permutations_are_said_to_have_no_effect(test):
    with pytest.warns(daskcca.DaskCCAWarning, match="groups has no effect"):
        result = test(*noise(0.8), 3, permutations=ORDERS, groups=np.arange(120) // 2)
    assert result.scheme == "given"


@both_tests
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "shifts"}, "'circular'"),
        ({"scheme": ORDERS}, "as permutations="),
        ({"scheme": "whole-groups"}, "needs groups"),
        ({"scheme": "within-groups"}, "needs groups"),
        (
            {"scheme": "within-groups", "block_size": 3, "confounds": ["a", "b"] * 60},
            "needs groups",
        ),
        ({"scheme": "whole-groups", "groups": np.arange(120) < 50}, "same size"),
        ({"scheme": "free", "block_size": 3}, "moves no blocks"),
        ({"permutations": ORDERS, "scheme": "free"}, "Leave out scheme"),
        ({"permutations": ORDERS + 1}, "count from 1"),
        ({"permutations": ORDERS.T}, "Transpose"),
        ({"permutations": ORDERS // 2}, "row 0 does not"),
        ({"permutations": ORDERS[0]}, "2-D"),
        ({"permutations": [[0, 1], [0]]}, "2-D"),
        ({"permutations": [[1, 0, 2]]}, "of 3 samples, but 120"),
        ({"permutations": [range(120)]}, "No samples can change places"),
    ],
)
def test_bad_requests_get_a_remedy(test, options, message):
    with pytest.raises(daskcca.InputError, match=message):
        test(*noise(), 999, **options)


def test_folds_classes_and_shuffles_each_take_their_own_labels():
    x, y = noise(count=60)
    site, label, pair = np.arange(60) % 3, np.arange(60) // 30, np.arange(60) // 2

    def check(model, order, fit_options, **options):
        result = daskcca.permutation_test(model, x, y, 1, random_state=0, **fit_options, **options)
        with warnings.catch_warnings(action="ignore"):  # of the grid's edge
            scores = [clone(model).fit(x, own, **fit_options).best_score_ for own in (y, y[order])]
        np.testing.assert_allclose([result.statistic[0], result.null[0, 0]], scores)

    tuned = daskcca.SparseCCACV(2, 2, 3)
    free, by_pair = released_order(60, 1), np.random.default_rng([1, 0]).permutation(30)
    check(tuned, free, {"groups": site}, scheme="free")
    whole_pairs = np.arange(60).reshape(30, 2)[by_pair].ravel()
    check(tuned, whole_pairs, {"groups": site}, permutation_groups=pair, scheme="whole-groups")
    check(daskcca.SparseCCACV(2, 2, StratifiedKFold(3)), free, {"classes": label})
    with pytest.raises(daskcca.InputError, match="stratifying the folds"):
        permutation(x, y, classes=label)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"permutations": ORDERS, "permutation_groups": ORDERS[0] // 2}, "Leave out permutation_g"),
        ({"groups": ORDERS[0] // 2, "permutation_groups": ORDERS[1] // 2}, "this model has none"),
    ],
)
def test_an_option_that_would_be_ignored_is_refused(options, message):
    with pytest.raises(daskcca.InputError, match=message):
        daskcca.permutation_test(daskcca.SparseCCA(1, 1), *noise(), **options)
