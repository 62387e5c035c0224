"""Each plot of a model of many views shows the right numbers, and which view has no part."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose

import daskcca
from daskcca import InputError, plot
from tests.many_views import tables

VIEWS = tables()
NAMES = list(VIEWS)


@pytest.fixture(scope="module")
def model():
    connections = [pair for pair in combinations(NAMES, 2) if pair != ("mrna", "protein")]
    return daskcca.MultiSparseCCA([2, 3, 2, 1], 2, connections=connections, n_starts=2).fit(VIEWS)


def variate(model, name, component=0):
    return (VIEWS[name] - VIEWS[name].mean()) @ model.weights_[NAMES.index(name)][:, component]


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def bars(axes):
    names = [label.get_text() for label in axes.get_yticklabels()]
    return pd.Series([bar.get_width() for bar in axes.patches], names)


def is_shaded(axes):
    return axes.get_facecolor() != (1, 1, 1, 1)


def test_weights_have_a_panel_and_a_share_for_each_view(model):
    figure = plot.weights(model, 1)
    for at, (name, axes) in enumerate(zip(NAMES, figure.axes, strict=True)):
        expected = model.weights_[at][:, 1] * VIEWS[name].std()
        assert bars(axes).to_dict() == pytest.approx(expected[expected != 0].to_dict(), rel=0.01)
        assert axes.get_title().startswith(f"{name} (share {model.shares_[1, at]:.0%}")
        assert is_shaded(axes) == ("no part" in axes.get_title()) == (name == "diet")


@pytest.mark.parametrize(
    ("cross", "partners"), [(False, ["protein"]), ("mrna", ["mrna"]), (True, ["mirna", "diet"])]
)
def test_loadings_are_on_the_variate_that_was_asked_for(model, cross, partners):
    shown = bars(plot.loadings(model, cross=cross).axes[2])
    expected = VIEWS["protein"].corrwith(sum(variate(model, name) for name in partners))
    assert shown.to_dict() == pytest.approx(expected.to_dict())


def test_a_number_is_not_taken_for_true(model):
    with pytest.raises(InputError, match="True, False or the name of a view"):
        plot.loadings(model, cross=1)


def test_variates_have_a_panel_for_each_pair(model):
    figure = plot.variates(model, VIEWS, component=1)
    for pair, axes in zip(combinations(NAMES, 2), figure.axes, strict=True):
        across, up = (variate(model, name, 1) for name in pair)
        assert_allclose(axes.collections[0].get_offsets(), np.column_stack([across, up]), atol=1e-9)
        assert axes.get_title().startswith(f"r = {across.corr(up):.3f}")
        assert ("not connected" in axes.get_title()) == (pair == ("mrna", "protein"))
        assert axes.get_xlabel().startswith(pair[0]) and axes.get_ylabel().startswith(pair[1])
        assert is_shaded(axes) == ("diet" in pair)


def test_samples_and_time_series_show_every_view(model):
    panels, (lines,) = plot.samples(model, VIEWS).axes, plot.time_series(model, VIEWS).axes
    for name, axes, line in zip(NAMES, panels, lines.lines, strict=False):
        assert_allclose(axes.collections[0].get_offsets()[:, 1], variate(model, name, 1), atol=1e-9)
        assert_allclose(line.get_ydata(), variate(model, name), atol=1e-9)
    assert [is_shaded(axes) for axes in panels] == [False, False, False, True]
    assert "diet (no part)" in texts(lines.figure)


def test_every_cell_of_the_heat_map_lies_at_its_two_names(model):
    axes = plot.heat_map(model).axes[0]
    rows, columns = ([t.get_text() for t in a.get_ticklabels()] for a in (axes.yaxis, axes.xaxis))
    expected = pd.concat(VIEWS.values(), axis=1).corr().loc[rows, columns]
    is_drawn = np.array([[row[0] < column[0] for column in columns] for row in rows])
    assert_allclose(axes.collections[0].get_array().filled(np.nan), expected.where(is_drawn))
    assert {*rows, *columns} == set(model.to_frame().label)
    assert "diet (no part)" in texts(axes.figure)


def test_the_circle_has_a_colour_for_each_view(model):
    figure = plot.correlation_circle(model)
    chosen = figure.axes[0].collections[1::2]
    assert len({tuple(points.get_facecolor()[0]) for points in chosen}) == len(NAMES)
    own = VIEWS["protein"].loc[:, model.weights_[2].any(axis=1)]
    assert_allclose(chosen[2].get_offsets()[:, 1], own.corrwith(variate(model, "protein", 1)))
    assert "chosen in diet (no part)" in texts(figure)


def test_paths_count_the_variables_of_all_views(model):
    for result in model, model.path_:
        lines = plot.correlation_path(result).axes[0].lines
        assert lines[0].get_xdata().tolist() == [4, 5, 6, 7, 8]
        last_pair = model.path_.pair_correlation.sel(view="protein", other_view="diet")
        assert_allclose(lines[-1].get_ydata(), last_pair)
        for name, axes in zip(NAMES, plot.weight_paths(result).axes, strict=True):
            assert axes.get_title().startswith(name)
            assert_allclose(
                abs(axes.lines[0].get_ydata()), abs(model.path_[f"{name}_weights"][:, 0])
            )


def test_the_users_axes_must_be_one_for_each_panel(model):
    figure, axes = plt.subplots(2, 3)
    assert plot.variates(model, VIEWS, ax=axes) is figure and not figure.get_suptitle()
    with pytest.raises(InputError, match="4 panel"):
        plot.weights(model, ax=axes)
    with pytest.raises(InputError, match="by keyword"):
        plot.variates(model, VIEWS, 1)


def test_names_of_views_are_never_mathematics():
    views = tables(linked=("$\\frac$", "_a"), idle=("$\\b{$" * 20, "c", "d"))
    model = daskcca.MultiSparseCCA(1, 2, refine=False).fit(views)
    alone = plot.weights, plot.heat_map, plot.correlation_circle, plot.weight_paths
    figures = [draw(model) for draw in alone] + [plot.loadings(model, cross="$\\frac$")]
    figures += [draw(model, views) for draw in (plot.variates, plot.samples, plot.time_series)]
    for figure in figures:
        shown = "\n".join(texts(figure))
        assert "\\$\\frac\\$" in shown and "_a" in shown and "$" not in shown.replace("\\$", "")


def test_the_results_of_tuning_and_tests():
    tuned = daskcca.MultiSparseCCACV(2, 2).fit(VIEWS)
    (axes,) = plot.cross_validation(tuned).axes
    assert axes.lines[-1].get_xydata()[0] == pytest.approx([sum(tuned.k_), tuned.best_score_])
    assert axes.get_title() == "Chosen: {}+{}+{}+{} variables".format(*tuned.k_)
    model = daskcca.MultiSparseCCA(1, refine=False)
    result = daskcca.stability(model, VIEWS, n_resamples=4, random_state=0)
    for name, axes in zip(NAMES, plot.stability(result).axes, strict=True):
        expected = result.frequencies[name].to_series()
        assert (axes.get_title(), bars(axes).to_dict()) == (name, expected[expected > 0].to_dict())
    test = daskcca.permutation_test(model, VIEWS, n_permutations=4, view="diet")
    title = plot.significance(test).axes[0].get_title("left").replace("\n", " ")
    assert title.startswith(f"Null hypothesis: {test.hypothesis}")
