"""Each plot draws the numbers that it claims to."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskcca
from tests.helpers import planted

X, Y = planted()
CUBE = xr.DataArray(
    X.reshape(400, 5, 6), {"lat": np.arange(5.0), "lon": np.arange(6.0)}, ("t", "lat", "lon")
)
FRAME = pd.DataFrame(Y).add_prefix("$\\bad{$ ")
MODEL = daskcca.SparseCCA(3, 2).fit(CUBE, FRAME)


def drawn(figure):
    figure.savefig(io.BytesIO())
    plt.close(figure)
    return figure.axes


def test_paths():
    (axes,) = drawn(daskcca.plot.correlation_path(MODEL))
    np.testing.assert_allclose(
        axes.lines[0].get_xydata().T, [[2, 3, 4, 5], MODEL.path_.correlation]
    )
    axes = drawn(daskcca.plot.weight_paths(MODEL.path_))[1]
    np.testing.assert_allclose(axes.lines[0].get_ydata(), MODEL.path_.y_weights[:, 0])
    assert len(axes.get_legend().texts) == 2


def test_weights_are_a_map_on_a_grid_and_named_bars_otherwise():
    on_map, bars, _ = drawn(daskcca.plot.weights(MODEL))
    cells = on_map.collections[-1].get_array().filled(0)
    np.testing.assert_allclose(cells.ravel(), MODEL.x_weights_[:, 0] * X.std(axis=0))
    standardised = (MODEL.y_weights_[:, 0] * Y.std(axis=0))[[4, 20]]
    assert [bar.get_width() for bar in bars.patches] == pytest.approx(sorted(standardised)[::-1])
    assert {label.get_text().split()[-1] for label in bars.get_yticklabels()} == {"4", "20"}
    assert len(drawn(daskcca.plot.weights(MODEL, kind="bars"))[0].patches) == 3
    with pytest.raises(daskcca.InputError, match="component"):
        daskcca.plot.weights(MODEL, 1)


def test_variates():
    (axes,) = drawn(daskcca.plot.variates(MODEL, CUBE, FRAME))
    np.testing.assert_allclose(
        axes.collections[0].get_offsets(), np.hstack(MODEL.transform(CUBE, FRAME))
    )


def test_inference():
    tuned = daskcca.SparseCCACV(5, 5, ridge_grid=[0, 1]).fit(CUBE, FRAME)
    (axes,) = drawn(daskcca.plot.cross_validation(tuned))
    assert axes.lines[-1].get_xydata().tolist() == [[tuned.k_x_ + tuned.k_y_, tuned.best_score_]]
    test = daskcca.holdout_test(MODEL, CUBE[:99], FRAME[:99], 99)
    (axes,) = drawn(daskcca.plot.significance(test))
    assert sum(bar.get_height() for bar in axes.patches) == 99
    result = daskcca.stability(MODEL, CUBE, FRAME, 3, random_state=0)
    assert drawn(daskcca.plot.stability(result))[1].patches[0].get_width() == 1


def test_the_null_plot_says_what_was_shuffled_and_gives_the_cautions():
    with pytest.warns(daskcca.DaskCCAWarning, match="only 30 distinct"):
        test = daskcca.holdout_test(MODEL, CUBE[:30] + 1, FRAME[:30], scheme="circular")
    title = drawn(daskcca.plot.significance(test))[0].get_title("left").replace("\n", " ")
    assert "by circular shifts" in title and "only 30 distinct" in title


def test_cross_validation_has_a_panel_for_each_component():
    tuned = daskcca.SparseCCACV(4, 4, n_components=2).fit(X, Y)
    panels = drawn(daskcca.plot.cross_validation(tuned))
    assert len(panels) == 2
    for at, axes in enumerate(panels):
        _, held_out, star = axes.lines
        np.testing.assert_allclose(
            held_out.get_ydata(), tuned.cv_results_.mean_test_correlation[at, 0]
        )
        assert star.get_xdata() == tuned.k_x_[at] + tuned.k_y_[at]


def test_crowded_plots_grey_their_later_lines_and_show_the_density_of_points():
    path = daskcca.greedy_path(daskcca.covariance(X, Y), 12, 1)
    axes = drawn(daskcca.plot.weight_paths(path))[0]
    assert [line.get_color() == "0.8" for line in axes.lines[:12]] == [False] * 10 + [True] * 2
    x, y = planted(samples=20_001)
    (axes,) = drawn(daskcca.plot.variates(daskcca.SparseCCA(1, 1).fit(x, y), x, y))
    assert axes.collections[0].get_array().sum() == 20_001


@pytest.mark.parametrize("plot", [daskcca.plot.stability, daskcca.plot.significance])
def test_a_model_in_place_of_a_result_is_refused(plot):
    with pytest.raises(daskcca.InputError, match="takes the result of .*not a SparseCCA"):
        plot(MODEL)


def test_an_unknown_kind_is_refused():
    with pytest.raises(daskcca.InputError, match="kind='pie' is not known.*'bars'"):
        daskcca.plot.weights(MODEL, kind="pie")
