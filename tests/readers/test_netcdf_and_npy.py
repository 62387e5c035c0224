import pickle
import sys
import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr

from daskcca.errors import DaskCCAWarning, InputError
from daskcca.readers import open_file
from daskcca.readers.cf.variables import data_variables
from daskcca.readers.file import File

DATA = np.arange(12.0).reshape(4, 3)


def labelled(path, **options):
    (field,) = open_file(File(path, **options))
    values = field.array[(slice(None),) * len(field.dims)]
    assert values.dtype == field.array.dtype
    return xr.DataArray(values, field.coords.coords, field.dims, field.name)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf_is_decoded_with_its_labels(tmp_path, form):
    time = xr.date_range("2000-01-01", periods=4, calendar="noleap", use_cftime=True)
    coords = {"time": time, "site": ["a", "bé", "c"], "height": ("site", [1.0, 2, 3])}
    array = xr.DataArray(np.where(DATA == 5, np.nan, DATA), coords, ("time", "site"), "v")
    packing = {"dtype": "i2", "scale_factor": np.float32(0.25), "_FillValue": -1}
    array.to_netcdf(tmp_path / "a.nc", format=form, engine="netcdf4", encoding={"v": packing})
    xr.testing.assert_identical(labelled(tmp_path / "a.nc"), array)


def test_unsigned_bytes_in_classic_netcdf(tmp_path):
    attrs = {"_Unsigned": "true", "_FillValue": np.int8(-1)}
    stored = xr.DataArray(np.array([1, 200, 255], "u1").view("i1"), name="v", attrs=attrs)
    stored.to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    np.testing.assert_array_equal(labelled(tmp_path / "a.nc"), [1, 200, np.nan])


def test_a_netcdf_group_inherits_coordinates(tmp_path):
    nodes = {
        "/": xr.Dataset(coords={"t": [5, 6, 7, 8]}),
        "g": xr.Dataset({"v": (("t", "f"), DATA)}),
    }
    xr.DataTree.from_dict(nodes).to_netcdf(tmp_path / "a.nc", engine="netcdf4")
    assert labelled(tmp_path / "a.nc", var="g/v").sel(t=6).values.tolist() == [3, 4, 5]


def test_a_netcdf_file_can_be_rewritten_and_its_stamp_shows_it(tmp_path):
    xr.DataArray(DATA, name="v").to_netcdf(
        tmp_path / "a.nc", encoding={"v": {"chunksizes": (2, 3)}}
    )
    (field,) = open_file(File(tmp_path / "a.nc"))
    assert (field.chunks, field.array[1:2, 1:].tolist()) == ((2, 3), [[4, 5]])
    before = field.stamp()
    xr.DataArray(-DATA, name="v").to_netcdf(tmp_path / "a.nc")
    assert field.stamp() != before


def test_times_that_cannot_be_decoded_stay_numbers(tmp_path):
    time = ("time", np.arange(4), {"units": "months since 2000-01-01"})
    xr.Dataset({"v": (("time", "f"), DATA)}, {"time": time}).to_netcdf(tmp_path / "a.nc")
    with pytest.warns(DaskCCAWarning, match="months since"):
        assert labelled(tmp_path / "a.nc").time.values.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_truncated_netcdf_file_is_refused(tmp_path, form):
    path = tmp_path / "a.nc"
    xr.DataArray(np.ones((100, 50)), name="v").to_netcdf(path, format=form)
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(InputError, match="cut short|incomplete"):
        labelled(path)


def test_the_netcdf_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "a.nc").write_bytes(b"CDF\x01")
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(InputError, match="'netcdf' extra"):
        labelled(tmp_path / "a.nc")


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
@pytest.mark.parametrize(("file", "name"), [("sst_ndjfm_anom.nc", "sst"), ("hgt_djf.nc", "z")])
def test_public_netcdf_agrees_with_xarray(real_data, file, name):
    with xr.open_dataset(real_data / "climate" / file) as expected:
        assert data_variables(expected) == [name]
        xr.testing.assert_equal(labelled(real_data / "climate" / file), expected[name])


def test_bounds_grid_mappings_and_scalars_are_not_data():
    pairs = (("time", "nv"), np.ones((4, 2)))
    dataset = xr.Dataset(
        {
            "v": (("time", "f"), DATA, {"grid_mapping": "projection"}),
            "out_of_bounds": (("time", "f"), DATA),
            "projection": ("one", [0]),
            "count": 3,
            **dict.fromkeys(["edges", "seasons", "lat_bnds", "bounds_latitude", "wind"], pairs),
        },
        {"time": ("time", np.arange(4), {"climatology": "seasons"})},
    )
    dataset.time.encoding["bounds"] = "edges"
    assert data_variables(dataset) == ["v", "out_of_bounds", "wind"]


@pytest.mark.parametrize("array", [DATA, np.asfortranarray(DATA), DATA.astype(">i2")])
def test_npy(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    np.testing.assert_array_equal(labelled(tmp_path / "a.npy"), DATA)


def test_a_lazy_npy_array_pickles_without_its_values(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((300, 300)))
    assert len(pickle.dumps(open_file(File(tmp_path / "a.npy"))[0].array)) < 2000


def test_pickled_npy_is_refused(tmp_path):
    np.save(tmp_path / "a.npy", DATA.astype(object))
    with pytest.raises(InputError, match="pickled"):
        labelled(tmp_path / "a.npy")


def test_an_npy_file_that_changes_shape_is_noticed(tmp_path):
    np.save(tmp_path / "a.npy", DATA)
    (field,) = open_file(File(tmp_path / "a.npy"))
    np.save(tmp_path / "a.npy", DATA.T)
    with pytest.raises(InputError, match="changed while it was being read"):
        field.array[:2, :2]


def test_a_scalar_is_not_data(tmp_path):
    np.save(tmp_path / "a.npy", 1.5)
    with pytest.raises(InputError, match="a single number"):
        labelled(tmp_path / "a.npy")
    xr.Dataset({"v": 1.5}).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match="no array of numeric data"):
        labelled(tmp_path / "a.nc")


def test_only_variables_along_an_array_label_it(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as root:
        for dim, size in {"t": 4, "f": 3, "other": 2, "letter": 2}.items():
            root.createDimension(dim, size)
        root.createVariable("v", "f8", ("t", "f"))[:] = DATA
        root["v"].coordinates = "elsewhere site"
        root.createVariable("elsewhere", "f8", ("other",))
        root.createVariable("t", "f8", ("f",))
        letters = np.frombuffer("abécd".encode(), "S1").reshape(3, 2)
        root.createVariable("site", "S1", ("f", "letter"))[:] = letters
    coords = labelled(tmp_path / "a.nc", var="v").coords
    assert {name: c.values.tolist() for name, c in coords.items()} == {"site": ["ab", "é", "cd"]}


def test_cftime_is_named_where_times_need_it(tmp_path, monkeypatch):
    time = ("time", np.arange(4), {"units": "months since 2000-01-01"})
    xr.Dataset({"v": (("time", "f"), DATA)}, {"time": time}).to_netcdf(tmp_path / "a.nc")
    monkeypatch.setitem(sys.modules, "cftime", None)
    with pytest.raises(InputError, match="pip install cftime"):
        labelled(tmp_path / "a.nc")


def stored_with(path, dtype, values, attrs):
    """The values as daskcca reads them, and as netCDF4 does."""
    with netCDF4.Dataset(path, "w") as root:
        root.createDimension("t", len(values))
        variable = root.createVariable("v", dtype, ("t",), fill_value=attrs.get("_FillValue"))
        variable.set_auto_maskandscale(False)
        variable[:] = np.array(values, dtype)
        variable.setncatts({k: v for k, v in attrs.items() if k != "_FillValue"})
    with netCDF4.Dataset(path) as root, warnings.catch_warnings(action="ignore"):
        expected = np.ma.filled(root["v"][:].astype(float), np.nan)
    return labelled(path).values, expected


@pytest.mark.parametrize("dtype", ["i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
@pytest.mark.parametrize(
    "attrs", [{}, {"scale_factor": 0.5}, {"missing_value": 1}, {"_FillValue": 1}], ids=str
)
def test_default_fills_are_missing_as_in_netcdf4(tmp_path, dtype, attrs):
    values = [1, 2, netCDF4.default_fillvals[dtype]]
    found, expected = stored_with(tmp_path / "a.nc", dtype, values, attrs)
    np.testing.assert_array_equal(found, expected)
    assert np.isnan(found[2]) == ("_FillValue" not in attrs)


@pytest.mark.parametrize(("dtype", "fill"), [("i1", -127), ("u1", 255)])
def test_bytes_have_no_default_fill(tmp_path, dtype, fill):
    found, _ = stored_with(tmp_path / "a.nc", dtype, [1, fill], {})
    assert (found.dtype, found.tolist()) == (dtype, [1, fill])


@pytest.mark.parametrize(
    ("dtype", "attrs"),
    [
        ("f4", {"valid_range": [2.0, 3.0]}),
        ("i1", {"valid_min": 2}),
        ("i2", {"valid_max": 2, "scale_factor": 10.0, "add_offset": 1.0}),
        ("i2", {"valid_range": [0, 2], "valid_min": 2}),
        ("i2", {"valid_range": np.array([2, -2], "i2"), "_Unsigned": "true"}),
    ],
)
def test_values_beyond_the_valid_range_are_missing_as_in_netcdf4(tmp_path, dtype, attrs):
    found, expected = stored_with(tmp_path / "a.nc", dtype, [-5, 1, 2, 3, 4], attrs)
    np.testing.assert_array_equal(found, expected)
    assert np.isnan(found).any()


@pytest.mark.parametrize(
    "attrs", [{"valid_max": 1.5}, {"valid_min": "2"}, {"valid_min": 150.0, "add_offset": 200.0}]
)
def test_a_valid_range_of_another_type_is_reported_and_not_applied(tmp_path, attrs):
    with pytest.warns(DaskCCAWarning, match="valid_m.*not applied"):
        found, _ = stored_with(tmp_path / "a.nc", "i2", [1, 2], attrs)
    assert (found - attrs.get("add_offset", 0)).tolist() == [1, 2]
