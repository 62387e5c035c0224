"""Samples by class and by time, the correlation circle, the heat map, and what all plots share."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskcca
from daskcca import plot

_RNG = np.random.default_rng(1)
IDS = [f"s{at}" for at in range(60)]
_FACTORS = _RNG.normal(size=(60, 2))
X = pd.DataFrame(np.tile(_FACTORS, 6) + _RNG.normal(size=(60, 12)) / 2, IDS).add_prefix("_$\\x{$")
Y = pd.DataFrame(np.tile(_FACTORS, 4) + _RNG.normal(size=(60, 8)) / 2, IDS).add_prefix("y")
MODEL = daskcca.SparseCCA(4, 3, 2, ridge=1.0, refine=False).fit(X, Y)
U, V = MODEL.transform(X, Y)
KIND = pd.Series(np.resize(["_$\\a{$", "b", None], 60), IDS, name="$\\kind{$")


def texts(items):
    return [item.get_text().replace("\\$", "$") for item in items]


def test_samples_find_their_class_by_id(tmp_path):
    KIND[::-1].rename_axis("id").to_csv(tmp_path / "kinds.csv")
    for classes in KIND[::-1], tmp_path / "kinds.csv":
        figure = plot.samples(MODEL, X, Y[::-1], components=(1, 0), classes=classes)
        for axes, scores in zip(figure.axes, (U, V), strict=True):
            for at, points in enumerate(axes.collections):
                np.testing.assert_allclose(points.get_offsets(), scores[[1, 0]][at::3])
            assert len({tuple(points.get_facecolor()[0]) for points in axes.collections}) == 3
        assert texts(figure.legends[0].texts) == ["_$\\a{$ (20)", "b (20)", "unknown (20)"]


def test_numbers_get_a_colour_scale_and_dropped_samples_take_theirs_along():
    age = pd.Series(np.arange(60.0), IDS, name="age")
    with pytest.warns(daskcca.DaskCCAWarning, match="Left out 1 sample"):
        axes, bar = plot.variates(MODEL, X, Y.drop("s5").reindex(IDS), classes=age[::-1]).axes
    np.testing.assert_allclose(axes.collections[0].get_array(), age.drop("s5"))
    assert bar.get_ylabel() == "age"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": KIND[1:]}, "no row for the samples 's0'"),
        ({"classes": pd.DataFrame({"a": KIND, "b": KIND})}, "Pass one of them"),
        ({"classes": pd.Series(IDS[:30] * 2, IDS)}, "30 different values"),
        ({"components": (1, 1)}, "two different"),
        ({"components": (0, 2)}, "from 0 to 1"),
        ({"ax": "left"}, "Matplotlib axes"),
    ],
)
def test_what_cannot_be_drawn_is_refused(options, message):
    with pytest.raises(daskcca.InputError, match=message):
        plot.samples(MODEL, X, Y, **options)
    assert not plt.get_fignums()


def test_a_model_without_what_a_plot_needs_says_how_to_get_it():
    single = daskcca.SparseCCA(1, 1).fit(X, Y)
    with pytest.raises(daskcca.InputError, match="n_components=2"):
        plot.correlation_circle(single)
    with pytest.raises(daskcca.InputError, match="SparseCCACV"):
        plot.cross_validation(single)
    assert plot.heat_map(single).axes[0].collections[0].get_array().shape == (1, 1)


def along(labels, dim="time"):
    return [xr.DataArray(v.values, {dim: labels, "feature": v.columns.values}) for v in (X, Y)]


DAYS = pd.date_range("2001-01-01", periods=60)
MONTHS = xr.date_range("0001-01-01", periods=60, freq="MS", calendar="360_day")


@pytest.mark.parametrize(
    ("views", "places"),
    [
        (along(DAYS[::-1]), DAYS),
        (along(DAYS[::-1].strftime("%Y-%m-%d"), "day"), DAYS),
        (along(MONTHS[::-1]), 1 + np.arange(60) / 12),
        (along(np.arange(2000, 1940, -1), "year"), np.arange(1941, 2001)),
        ((X[::-1], Y), np.arange(60)),
    ],
)
def test_scores_run_along_time(views, places):
    first, second, _ = plot.time_series(MODEL, *views, 1).axes[0].lines
    np.testing.assert_allclose([first.get_ydata(), second.get_ydata()], [U[1][::-1], V[1][::-1]])
    assert list(first.get_xdata()) == pytest.approx(list(np.asarray(places)))


def test_a_short_span_of_another_calendar_is_labelled_with_its_dates():
    days = xr.date_range("2001-01-01", periods=60, calendar="360_day")
    labels = texts(plot.time_series(MODEL, *along(days)).axes[0].get_xticklabels())
    assert (labels[0], labels[-1]) == ("2001-01-01", "2001-02-30")


def test_an_ensemble_shows_its_members_and_their_mean():
    coords = {"member": list("abc"), "time": DAYS[:20]}
    x, y = (
        xr.DataArray(v.values.reshape(3, 20, -1), {**coords, "feature": v.columns.values})
        for v in (X, Y)
    )
    (axes,) = plot.time_series(MODEL, x, y).axes
    members = U[0].values.reshape(3, 20)
    np.testing.assert_allclose(
        [line.get_ydata() for line in axes.lines[:4]], [*members, members.mean(0)]
    )
    assert texts(axes.get_legend().texts) == ["X, mean of 3", "Y, mean of 3"]


def test_the_circle_names_the_chosen_variables_without_overlap():
    figure = plot.correlation_circle(MODEL)
    figure.canvas.draw()
    (axes,) = figure.axes
    names = [text for text in axes.texts if text.get_text()[0] in "_y"]
    assert set(texts(names)) == set(MODEL.to_frame().label)
    boxes = [name.get_window_extent() for name in names]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    starts = {line.get_ydata()[1]: line.get_xydata()[0] for line in axes.lines[3:]}
    for name, label in zip(names, texts(names), strict=True):
        values, scores = (Y[label], V) if label in Y else (X[label], U)
        np.testing.assert_allclose(starts[name.get_position()[1]], scores.corrwith(values))
    assert sum(len(points.get_offsets()) for points in axes.collections) == 20


def test_a_crowded_circle_says_what_it_does_not_name():
    axes = plt.subplots(figsize=(1, 0.6))[1]
    plot.correlation_circle(MODEL, ax=axes)
    named = sum(text.get_text()[0] in "_y" for text in axes.texts)
    assert f"{MODEL.to_frame().label.nunique() - named} weaker ones" in axes.get_xlabel()


def test_the_heat_map_holds_the_correlations_with_like_variables_together(tmp_path):
    age = pd.Series(_FACTORS[:, 0] + np.arange(60) / 9, IDS)
    daskcca.SparseCCA(4, 3, 2, ridge=1.0).fit(X, Y, confounds=age).save(tmp_path / "model")
    model = daskcca.load(tmp_path / "model")
    axes = plot.heat_map(model).axes[0]
    rows, columns = texts(axes.get_yticklabels()), texts(axes.get_xticklabels())
    assert {*rows, *columns} == set(model.to_frame().label)
    both = X.join(Y).apply(lambda v: v - np.polyval(np.polyfit(age, v, 1), age))
    np.testing.assert_allclose(axes.collections[0].get_array(), both.corr().loc[rows, columns])
    for names in rows, columns:
        factors = [int(name[-1]) % 2 for name in names]
        assert np.count_nonzero(np.diff(factors)) == 1
    assert [len(tree.lines) for tree in axes.child_axes] == [len(rows) - 1, len(columns) - 1]


def test_the_heat_map_of_a_dense_model_keeps_the_largest_weights(rng):
    model = daskcca.SparseCCA(None, None).fit(rng.normal(size=(99, 55)), rng.normal(size=(99, 2)))
    axes = plot.heat_map(model).axes[0]
    assert set(texts(axes.get_yticklabels())) == set(model.to_frame().label[:50])
    assert axes.get_ylabel() == "X (50 of 55 chosen)"


def test_weight_paths_names_the_models_own_variables(rng):
    x, y = (pd.DataFrame(rng.normal(size=(40, 120))).add_prefix(view) for view in "xy")
    model = daskcca.SparseCCA(4, 3).fit(x, y)
    table = model.to_frame()
    assert set(model.path_.x_feature.values) - set(table.label)
    for view, axes in zip("xy", plot.weight_paths(model).axes, strict=True):
        own = table[table.view == view]
        assert texts(axes.get_legend().texts) == [*own.label, "not in the model"]
        np.testing.assert_allclose(axes.collections[0].get_offsets()[:, 1], own.weight)
        is_dotted = [line.get_linestyle() == ":" for line in axes.lines[:-1]]
        assert is_dotted == [
            name not in set(own.label) for name in model.path_[f"{view}_feature"].values
        ]


DRAWINGS = {
    "correlation_circle": (1, lambda: [MODEL]),
    "correlation_path": (1, lambda: [MODEL]),
    "cross_validation": (1, lambda: [daskcca.SparseCCACV(2, 2, refine=False).fit(X, Y)]),
    "heat_map": (1, lambda: [MODEL]),
    "loadings": (2, lambda: [MODEL]),
    "samples": (2, lambda: [MODEL, X, Y]),
    "significance": (1, lambda: [daskcca.permutation_test(MODEL, X, Y, 3, random_state=0)]),
    "stability": (2, lambda: [daskcca.stability(MODEL, X, Y, 2)]),
    "time_series": (1, lambda: [MODEL, X, Y]),
    "variates": (1, lambda: [MODEL, X, Y]),
    "weight_paths": (2, lambda: [MODEL]),
    "weights": (2, lambda: [MODEL]),
}


@pytest.mark.parametrize("name", plot.__all__)
def test_each_plot_keeps_to_the_users_axes_and_shows_labels_as_text(name):
    count, arguments = DRAWINGS[name]
    figure = plt.figure()
    *given, spare = figure.subfigures(2)[0].subplots(1, count + 1)
    options = {"classes": KIND} if name in ("samples", "variates") else {}
    ax = given[0] if count == 1 else given
    assert getattr(plot, name)(*arguments(), ax=ax, **options) is figure
    assert all(axes.has_data() for axes in given) and not spare.has_data()
    assert len(plt.get_fignums()) == 1 and not figure.texts and not figure.legends
    figure.draw_without_rendering()  # these labels are broken as mathematics
