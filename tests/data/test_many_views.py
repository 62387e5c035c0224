"""More than two views: how they are named, opened and paired."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import daskcca
from daskcca import DaskCCAWarning, InputError
from daskcca.data.aligned_views import InputOptions, open_aligned
from daskcca.data.feature_weights import resolve_feature_weights

pytestmark = pytest.mark.filterwarnings("error::daskcca.DaskCCAWarning")

IDS = pd.Index([f"s{at}" for at in range(24)])
A, B, C = (pd.DataFrame(own, IDS) for own in np.random.default_rng(0).normal(size=(3, 24, 2)))
SHUFFLE = np.random.default_rng(1).permutation(24)


def assert_covariance(cov, *views):
    expected = np.cov(np.hstack(views), rowvar=False, bias=True)
    np.testing.assert_allclose(cov.rows(np.arange(len(expected))), expected, atol=1e-13)


def along(frame, **coords):
    coords = {name: ("row", np.asarray(labels)) for name, labels in coords.items()}
    return xr.DataArray(frame.values, coords, ("row", "feature"))


def test_views_are_named_by_their_container():
    tree = xr.DataTree.from_dict({name: along(A).to_dataset(name="v") for name in "pqr"})
    assert list(daskcca.plan(tree).views) == ["p", "q", "r"]
    assert list(daskcca.plan([A, B, C]).views) == ["view0", "view1", "view2"]
    assert daskcca.plan([A.values, B.values]).views == {"x": 2, "y": 2}
    assert daskcca.plan({"a": A, "b": B}, C).views == {"x": 4, "y": 2}  # fields, beside a Y


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([A], "Y is missing.*DataFrame is one view"),
        ([A.values.tolist()], "list is one view"),
        ([list(A.values)], "list is one view"),
        ([along(A).to_dataset("feature")], "Dataset is one view"),
        ([{"a": A}], "At least two views"),
        ([{"a": A, "b": None}], "'b' is None"),
        ([{1: A, "1": B}], "name of its own"),
        ([A, B, C], r"covariance\(\[A, B, C\]\)"),
        ([{"a": A, "b": B}, "absent.zarr"], "pass it as store="),
        ([{"a": A, "b": B, "c\x1b": C[1:]}], r"a \(24\) and c\\x1b \(23\) do not match"),
        ([{"a": A.values, "b": B.values, "c": C.values[1:]}], "a has 24 samples and c has 23"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        daskcca.covariance(*arguments)


@given(st.lists(st.lists(st.integers(2, 23), unique=True), min_size=3, max_size=5), st.randoms())
def test_inner_keeps_the_samples_of_all_views_in_the_first_ones_order(extra, random):
    held = [random.sample([0, 1, *own], len(own) + 2) for own in extra]
    views = {f"v{at}": A.iloc[own] for at, own in enumerate(held)}
    with warnings.catch_warnings(action="ignore"):
        aligned = open_aligned(views, InputOptions(align="inner"))
    common = [sample for sample in held[0] if all(sample in own for own in held)]
    for own, rows in zip(held, aligned.rows, strict=True):
        assert [own[row] for row in rows] == common


def test_one_warning_tells_what_each_view_lost():
    views = {"a": A[1:], "b": B.iloc[SHUFFLE], "c": C[:-2]}
    with pytest.warns(DaskCCAWarning) as caught:
        cov = daskcca.covariance(views, align="inner")
    (warning,) = caught
    assert "21 samples, and dropped 2 of a, 3 of b and 1 of c. From a: 's22', 's23'." in str(
        warning.message
    )
    assert "by label; 2 of a, 3 of b and 1 of c were not in every view" in repr(cov)
    assert_covariance(cov, A[1:-2], B[1:-2], C[1:-2])


def test_views_that_overlap_only_in_pairs_are_refused():
    with pytest.raises(InputError, match="No sample is in all of a, b and c"):
        daskcca.plan({"a": A[:16], "b": B[8:], "c": pd.concat([C[:8], C[16:]])}, align="inner")


def test_later_views_are_paired_by_their_ids_though_the_first_has_none():
    with pytest.warns(DaskCCAWarning, match="a and b are paired by position"):
        cov = daskcca.covariance({"a": A.values, "b": B, "c": C.iloc[SHUFFLE]})
    assert_covariance(cov, A, B, C)
    assert "b with a by position, c with b by label" in repr(cov)
    views = [A.values, B, C.iloc[SHUFFLE]]
    assert_covariance(daskcca.covariance(views, align="position"), *views)


def test_a_plain_array_beside_views_in_two_orders_is_warned_of():
    shuffled, numbered = A.reset_index(drop=True).iloc[SHUFFLE], C.reset_index(drop=True)
    with pytest.warns(DaskCCAWarning, match="b and c share no ids"):
        daskcca.plan({"a": shuffled, "b": B.values, "c": numbered})
    assert_covariance(daskcca.covariance([numbered, numbered**2, shuffled]), C, C**2, A)


def test_a_view_with_two_kinds_of_ids_links_the_others():
    tubes = "tube-" + IDS
    views = {
        "a": along(A, patient=IDS),
        "b": along(B, tube=tubes)[SHUFFLE],
        "c": along(C, patient=IDS, tube=tubes)[::-1],
    }
    assert_covariance(daskcca.covariance(views), A, B, C)


def test_ids_that_contradict_each_other_are_refused():
    tubes, slides = "tube-" + IDS, "slide-" + IDS
    views = {
        "a": along(A, patient=IDS, tube=tubes),
        "b": along(B, patient=IDS, slide=slides),
        "c": along(C, tube=tubes, slide=slides),
    }
    assert daskcca.plan(views).n_samples == 24
    with pytest.raises(InputError, match="contradict.*of b go with.*of c"):
        daskcca.plan({**views, "c": along(C, tube=tubes, slide=slides[::-1])})


def test_periods_pair_all_the_views():
    months = pd.date_range("2000-01-01", periods=24, freq="MS")
    days = [months + pd.Timedelta(days=days) for days in (0, 14, 27)]
    a, b, c = (view.set_axis(own) for view, own in zip((A, B, C), days, strict=True))
    with pytest.warns(DaskCCAWarning, match="align='month' paired 21"):
        cov = daskcca.covariance([a, b[::-1], c[3:]], align="month")
    assert_covariance(cov, A[3:], B[3:], C[3:])


def test_side_tables_may_use_the_ids_of_any_view():
    tubes = "tube-" + IDS
    views = {"a": A, "b": B.iloc[SHUFFLE], "c": along(C, patient=IDS, tube=tubes)[::-1]}
    age = pd.Series(np.r_[np.nan, 1:24], tubes, name="age").iloc[SHUFFLE]
    with pytest.warns(DaskCCAWarning, match="missing confounds"):
        aligned = open_aligned(views, InputOptions(missing_confounds="drop"), age)
    assert aligned.confound_values.ravel().tolist() == list(range(1, 24))
    assert list(aligned.rows[2]) == list(range(22, -1, -1))
    groups = pd.Series(np.arange(24) // 12, tubes).iloc[::-1]
    assert aligned.groups(groups).tolist() == [0] * 11 + [1] * 12


@pytest.mark.parametrize("sample_dim", [(0, 1, "row"), {"b": 1, "c": "row"}])
def test_each_view_has_its_own_sample_dim(sample_dim):
    views = {"a": A.values, "b": B.values.T, "c": along(C).T}
    assert_covariance(daskcca.covariance(views, sample_dim=sample_dim), A, B, C)
    for wrong, message in ((0, 1), "a list of 3"), ({"d": 0}, "sample_dim names 'd'"):
        with pytest.raises(InputError, match=message):
            daskcca.plan(views, sample_dim=wrong)


def test_a_later_view_follows_the_sample_dimension_of_any_earlier_one():
    assert_covariance(daskcca.covariance([A.values, along(B), along(C).T]), A, B, C)


@pytest.mark.parametrize("shape", [(4, 6), (4, 3, 2)])
def test_samples_span_dimensions_of_all_the_views(shape):
    dims = ("year", "member", "lead")[: len(shape)]
    a, b, c = (xr.DataArray(v.values.reshape(*shape, 2), dims=(*dims, "cell")) for v in (A, B, C))
    assert_covariance(daskcca.covariance([a, b.T, c], sample_dim=dims), A, B, C)


def test_feature_weights_by_view():
    aligned = open_aligned({"a": A, "b": B, "c": C}, InputOptions())
    for weights in {"c": [3, 4], "a": 2}, [2, None, [3, 4]]:
        found = resolve_feature_weights(weights, aligned.labels, aligned.names)
        assert found.tolist() == [2, 2, 1, 1, 3, 4]
    for weights, message in ({"d": 1}, "names 'd'"), ((1, 2), "each of the 3 views"):
        with pytest.raises(InputError, match=message):
            resolve_feature_weights(weights, aligned.labels, aligned.names)


@pytest.mark.parametrize("views", ["cells.h5mu", daskcca.File("cells.h5mu")])
def test_one_file_as_all_the_views_is_told_how_to_name_its_parts(views):
    with pytest.raises(daskcca.InputError, match="modalities of a MuData.*var='rna'"):
        daskcca.MultiSparseCCA().fit(views)
