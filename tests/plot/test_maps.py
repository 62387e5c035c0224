"""Maps put each cell's value where its coordinates say."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.collections import LineCollection, PathCollection, PolyCollection, QuadMesh

import daskcca

N = 40
LATITUDES = [20.0, 10.0, 0.0]


@pytest.fixture(autouse=True)
def cartopy_folder(tmp_path, monkeypatch):
    """Cartopy's data folder, empty. Its downloader fails the test."""
    cartopy = pytest.importorskip("cartopy")
    monkeypatch.setitem(cartopy.config, "data_dir", tmp_path)
    monkeypatch.setitem(cartopy.config, "pre_existing_data_dir", "")
    monkeypatch.setattr(
        "cartopy.io.Downloader.acquire_resource", lambda *_: pytest.fail("download")
    )
    return tmp_path


def field(sizes, **coords):
    values = np.random.default_rng(0).normal(size=(N, *sizes.values()))
    return xr.DataArray(values, coords, ("time", *sizes), name="sst")


def regular(longitudes):
    return field({"lat": 3, "lon": len(longitudes)}, lat=LATITUDES, lon=longitudes)


def fit(x, source):
    """A model that chooses one cell, which is the only variable of Y."""
    return daskcca.SparseCCA(1, 1, align="position").fit(x, np.asarray(source)[:, None])


def drawn(axes, kind):
    return [item for item in axes.collections if type(item) is kind]


def cells_of(axes):
    """The centres and values of the topmost mesh."""
    mesh = drawn(axes, QuadMesh)[-1]
    corners = np.asarray(mesh.get_coordinates())
    centres = (corners[:-1, :-1] + corners[1:, 1:]) / 2
    return centres[..., 0], centres[..., 1], mesh.get_array().filled(np.nan)


def marks(axes):
    return drawn(axes, PathCollection)[-1].get_offsets().tolist()


@pytest.mark.parametrize(
    ("longitudes", "shown"),
    [
        ([160, 170, -180, -170], [160, 170, 180, 190]),
        ([-180, -170, 160, 170], [160, 170, 180, 190]),
        ([0, 10, 340, 350], [-20, -10, 0, 10]),
        ([270, 180, 90, 0], [0, 90, 180, 270]),
    ],
)
def test_a_region_stays_in_one_piece(longitudes, shown):
    sst = regular(longitudes)
    source = sst[:, 0, 1]
    axes = daskcca.plot.loadings(fit(sst, source)).axes[0]
    x, y, values = cells_of(axes)
    assert x[0].tolist() == shown and y[:, 0].tolist() == [0, 10, 20]
    expected = xr.corr(sst, source.drop_vars(["lat", "lon"]), "time")
    expected = expected.assign_coords(lon=sst.lon % 360).sel(lat=y[:, 0], lon=x[0] % 360)
    np.testing.assert_allclose(values, expected)
    ((across, up),) = marks(axes)
    assert across in shown and (across % 360, up) == (longitudes[1] % 360, 20)
    assert [axes.xaxis.get_major_formatter()(at) for at in (190, 180, 20)] == [
        "170°W",
        "180°",
        "20°E",
    ]


def test_a_grid_that_closes_the_circle_stays_as_it_is():
    sst = regular([0, 120, 240, 360])
    x, _, _ = cells_of(daskcca.plot.loadings(fit(sst, sst[:, 0, 1])).axes[0])
    assert x[0].tolist() == [0, 120, 240, 360]


def test_cross_loadings_land_and_a_scale_about_zero(rng):
    sst = regular([0, 10, 20])
    sst[:, 2, 0] = np.nan
    y = sst[:, 0, 1].values + rng.normal(size=N)
    with pytest.warns(daskcca.DaskCCAWarning):
        figure = daskcca.plot.loadings(fit(sst, y), cross=True)
    expected = xr.corr(sst, xr.DataArray(y, dims="time"), "time")[::-1]
    np.testing.assert_allclose(cells_of(figure.axes[0])[2], expected)
    land, sea = drawn(figure.axes[0], QuadMesh)
    assert np.argwhere(~land.get_array().mask).tolist() == [[0, 0]]
    assert -sea.norm.vmin == sea.norm.vmax >= abs(expected).max()
    assert figure.axes[2].get_xlabel() == "correlation with the Y variate"
    assert [text.get_text() for text in figure.legends[0].texts] == ["chosen", "no data"]


def curvilinear(longitudes, latitudes):
    east = ("j", "i"), longitudes, {"units": "degrees_east"}
    north = ("i", "j"), latitudes.T, {"standard_name": "latitude"}
    return field(dict(zip("ji", longitudes.shape, strict=True)), east=east, north=north)


def test_a_curvilinear_grid_across_the_date_line():
    j, i = np.mgrid[:4, :5]
    longitudes, latitudes = 170.0 + 4 * i + j, 30.0 + 3 * j - i
    sst = curvilinear((longitudes + 180) % 360 - 180, latitudes)
    axes = daskcca.plot.loadings(fit(sst, sst[:, 3, 4])).axes[0]
    x, y, values = cells_of(axes)
    np.testing.assert_allclose([x.T, y.T], [longitudes, latitudes])
    assert values[4, 3] == pytest.approx(1) and marks(axes) == [[189, 35]]


def test_no_cell_of_a_polar_grid_is_smeared_across_the_map():
    j, i = np.mgrid[-4:4, -4:4] + 0.5
    longitudes, latitudes = np.rad2deg(np.arctan2(j, i)), 90 - 3 * np.hypot(i, j)
    sst = curvilinear(longitudes, latitudes)
    (cells,) = drawn(daskcca.plot.loadings(fit(sst, sst[:, 0, 2])).axes[0], PolyCollection)
    outlines = [
        path for path, at in zip(cells.get_paths(), latitudes.T.flat, strict=True) if at < 85
    ]
    assert max(np.ptp(path.vertices[:, 0]) for path in outlines) < 45
    chosen = cells.get_paths()[cells.get_array().argmax()]
    assert chosen.contains_point((longitudes[0, 2], latitudes[0, 2]))


def test_stations_and_cells_without_coordinates_are_dots(rng):
    places = rng.uniform(0, 40, (35, 2))
    rain = field({"station": 35}, lon=("station", places[:, 0]), lat=("station", places[:, 1]))
    axes = daskcca.plot.loadings(fit(rain, rain[:, 7])).axes[0]
    np.testing.assert_allclose(axes.collections[0].get_offsets(), places)
    assert axes.collections[0].get_array().argmax() == 7 and marks(axes) == [list(places[7])]
    j, i = np.mgrid[:3, :3] * 1.0
    track = curvilinear(i[:1], i[:1] + 5)
    assert marks(daskcca.plot.loadings(fit(track, track[:, 0, 2])).axes[0]) == [[2, 7]]
    i[0, 0] = np.nan
    sst = curvilinear(i, j)
    assert marks(daskcca.plot.loadings(fit(sst, sst[:, 1, 2])).axes[0]) == [[2, 1]]


def test_a_panel_for_each_variable_and_level():
    wind = field({"lon": 2, "level": 2, "lat": 3}, lon=[0, 10], level=[850, 200], lat=LATITUDES)
    data = xr.Dataset({"sst": regular([0, 10]) ** 2, "wind": wind, "index": wind[:, 0, 0, 0] ** 3})
    model = fit(data, wind[:, 1, 1, 0])
    figure = daskcca.plot.loadings(model)
    panels = {axes.get_title(): axes for axes in figure.axes if axes.get_title()}
    assert list(panels) == ["X: sst", "X: wind, level=850", "X: wind, level=200", "X: index", "Y"]
    assert [marks(axes) for axes in list(panels.values())[:3]] == [[], [], [[10, 20]]]
    with pytest.raises(daskcca.InputError, match="5 panel.*holds 2"):
        daskcca.plot.loadings(model, ax=plt.subplots(2)[1])


def test_of_many_lags_those_that_matter_are_shown():
    sst = field({"lag": 14, "y": 2, "x": 2})
    model = fit(sst, sst[:, 13, 0, 0])
    assert [len(axes.patches) for axes in daskcca.plot.weights(model).axes] == [1, 1]  # as released
    figure = daskcca.plot.weights(model, kind="maps")
    assert [axes.get_title() for axes in figure.axes][11] == "X: sst, lag=13"
    assert "12 strongest of 14" in figure.get_suptitle()


def test_other_grids_show_their_names_and_a_spectrum_is_a_curve():
    table = field({"gene": 2, "lag": 3}, gene=["a", "b"], lag=[0, 1, 2])
    axes = daskcca.plot.loadings(fit(table, table[:, 1, 2])).axes[0]
    assert [name.get_text() for name in axes.get_yticklabels()] == ["a", "b"]
    assert marks(axes) == [[2, 1]] and axes.yaxis_inverted()
    light = field({"nm": 31}, nm=np.arange(400.0, 431))
    _, curve, chosen = daskcca.plot.loadings(fit(light, light[:, 5])).axes[0].lines
    np.testing.assert_allclose(curve.get_xydata().T, [light.nm, np.corrcoef(light.T)[5]])
    assert chosen.get_xdata().tolist() == [405]


def test_a_table_lists_its_chosen_variables_and_the_strongest_others(rng):
    genes = pd.DataFrame(rng.normal(size=(N, 30))).add_prefix("g")
    axes = daskcca.plot.loadings(fit(genes, genes.g4)).axes[0]
    expected = genes.corrwith(genes.g4).sort_values(key=abs, ascending=False)[:11]
    assert [name.get_text() for name in axes.get_yticklabels()] == list(expected.index)
    assert [bar.get_width() for bar in axes.patches] == pytest.approx(list(expected))
    assert [bar.get_alpha() is None for bar in axes.patches] == [True] + [False] * 10


def test_coastlines_are_drawn_only_if_they_are_at_hand(cartopy_folder, monkeypatch):
    import shapefile
    from cartopy.crs import Robinson

    sst = regular([170, 180, 190])
    model = fit(sst, sst[:, 0, 2])
    assert not drawn(daskcca.plot.loadings(model).axes[0], LineCollection)
    path = cartopy_folder / "shapefiles/natural_earth/physical/ne_110m_coastline"
    with shapefile.Writer(str(path)) as shapes:
        shapes.field("name")
        shapes.line([[[-175, 0], [-170, 10]], [[0, 0], [5, 5]]])
        shapes.record("islands")
    (coast,) = drawn(daskcca.plot.loadings(model).axes[0], LineCollection)
    assert [line.tolist() for line in coast.get_segments()] == [[[185, 0], [190, 10]]]

    figure = plt.figure()
    globe = figure.add_subplot(121, projection=Robinson(190))
    daskcca.plot.loadings(model, ax=[globe, figure.add_subplot(122)]).canvas.draw()
    mark = drawn(globe, PathCollection)[0]
    on_page = mark.get_offset_transform().transform(mark.get_offsets())
    assert globe.transData.inverted().transform(on_page)[0, 0] == pytest.approx(0, abs=1)

    monkeypatch.setitem(sys.modules, "cartopy", None)
    assert not drawn(daskcca.plot.loadings(model).axes[0], LineCollection)
