"""NetCDF files that are joined along the samples, and told from fields of the same samples."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import daskcca
from daskcca import DaskCCAWarning, File, InputError
from daskcca.data.view import view_of
from daskcca.readers import to_fields
from tests.helpers import assert_same_model, linked

pytestmark = [
    pytest.mark.filterwarnings("error::daskcca.DaskCCAWarning"),
    pytest.mark.usefixtures("here"),
]

X, Y = linked(samples=36, n_x=6)
MONTHS = pd.date_range("2000", periods=36, freq="MS", name="time")
GRID = {"time": MONTHS, "lat": [0.1, 9.1], "lon": [1, 2, 3]}
SST = xr.DataArray(X.reshape(36, 2, 3), GRID, name="sst", attrs={"units": "K"})
A, B, C = SST[:12], SST[12:24], SST[24:]
RAIN = pd.DataFrame(Y, MONTHS)[::-1]


def written(*parts):
    paths = [f"part{at}.nc" for at in range(len(parts))]
    for part, path in zip(parts, paths, strict=True):
        part.to_netcdf(path)
    return paths


def opened(data, sample_dim=None):
    return view_of(to_fields(data, "X", None), "X", sample_dim)


def values(view):
    return np.hstack([np.vstack(list(matrix.reads(7))) for matrix in view.matrices])


def fit(x, y=RAIN, **options):
    return daskcca.SparseCCA(3, 2, refine=False, **options).fit(x, y)


def encoded(array, **encoding):
    array = array.copy()
    array.encoding = encoding
    return array


def test_files_are_put_in_order_of_time_and_give_one_field():
    paths = written(C, A, B)
    for x in paths, File(paths), "part*.nc", ["part0*.nc", "part[12].nc"]:
        model = fit(x)
        assert_same_model(model, fit(X, Y))
        assert model.weights()[0].dims == ("component", "lat", "lon")
        assert model.weights()[0].name == "sst"
    assert model.transform(paths).indexes["time"].equals(MONTHS)
    assert_allclose(model.transform(paths), model.transform(SST))


def test_each_file_keeps_its_own_packing_chunks_layout_and_epoch():
    packed = encoded(A, dtype="i2", scale_factor=0.01, _FillValue=-999, chunksizes=(5, 2, 3))
    turned = B.transpose("lon", "time", "lat").assign_attrs(units="kelvin")
    rounded = C.assign_coords(lat=C.lat.astype("f4")).astype("f4")
    view = opened(written(packed, turned, rounded))
    expected = np.vstack([X[:12].round(2), X[12:24], X[24:].astype("f4")])
    assert_allclose(values(view), expected, atol=1e-12)
    assert view.matrices[0].chunking.row_edges.tolist() == [0, 5, 10, 12, 17, 22, 24, 29, 34, 36]


def test_samples_without_labels_are_joined_along_sample_dim():
    bare = SST.drop_vars("time").transpose("lat", "time", "lon")
    paths = written(bare[:, :18], bare[:, 18:])
    assert_array_equal(values(opened(File(paths), "time")), X)
    with pytest.warns(DaskCCAWarning, match="without labels.*are joined.*dict"):
        assert_array_equal(values(opened(paths, "time")), X)


def test_a_file_for_each_date():
    paths = written(*SST[:4][::-1])
    for x in paths, "part*.nc":
        view = opened(x)
        assert view.axis.coords.indexes["time"].equals(MONTHS[:4])
        assert_array_equal(values(view), X[:4])


def test_a_file_for_each_member_and_period():
    runs = xr.concat([SST, -SST], pd.Index(["r1", "r2"], name="member"))
    paths = written(runs[:1, :9], runs[1:, 20:], runs[:1, 9:], runs[1:, :20])
    view = opened(paths, "member+time")
    assert_array_equal(values(view), np.vstack([X, -X]))


def test_dates_beyond_numpys_range():
    years = xr.date_range("2230", periods=36, freq="YS", use_cftime=True)
    sst = SST.assign_coords(time=years)
    view = opened(written(sst[12:], sst[:12]))
    assert list(view.axis.coords.indexes["time"].year) == list(range(2230, 2266))
    assert_array_equal(values(view), X)


def test_several_variables_and_other_fields():
    both = xr.Dataset({"sst": SST, "ice": -SST, "mask": SST[0].drop_vars("time")})
    paths = written(both.isel(time=slice(12)), both.isel(time=slice(12, 24)))
    with pytest.warns(DaskCCAWarning, match="no dimension 'time': 'mask'"):
        view = opened(File(paths, var=["ice", "sst", "mask"]))
    assert_array_equal(values(view), np.hstack([-X[:24], X[:24]]))
    first, wind, second = written(A, SST[23::-1].rename("wind"), B)
    view = opened([first, wind, second])
    assert [field.name for field in view.fields] == ["sst", "wind"]
    assert_array_equal(values(view), np.hstack([X[:24], X[:24]]))


@pytest.mark.parametrize(
    "other", [-SST[::-1], -SST.assign_coords(lat=[50, 60])], ids=["same grid", "other grid"]
)
def test_one_variable_for_the_same_samples_is_two_fields(other):
    view = opened(written(SST, other))
    assert [field.name for field in view.fields] == ["sst #0", "sst #1"]
    assert_array_equal(values(view), np.hstack([X, -X]))


def test_a_dict_is_never_joined():
    with pytest.raises(InputError, match=r"X\[a\].*X\[b\]"):
        opened(dict(zip("ab", written(A, B), strict=True)))


def months_since(array, year):
    return array.assign_coords(time=("time", range(12), {"units": f"months since {year}-01-01"}))


REFUSED = {
    "overlap": (SST[10:24], r"part0.nc and .*part1.nc overlap.*2000-11-01.*2 sample"),
    "other size": (B[:, :, :2], "different grids: 'lon' has 3 and 2 entries"),
    "flipped": (B[:, ::-1], "different grids: 'lat' is 0.1 in one where it is 9.1"),
    "shifted": (B.assign_coords(lat=B.lat + 0.001), "different grids: 'lat'"),
    "bare grid": (B.drop_vars("lat"), "'lat' has labels in only one"),
    "units": (B.assign_attrs(units="degC"), "'sst' is in 'K' in .*part0.nc, but in 'degC'"),
    "calendar": (B.convert_calendar("noleap"), "standard calendar.*noleap calendar"),
    "no times": (B.drop_vars("time"), "has labels along 'time', but .*part1.nc has none"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_files_that_do_not_fit_together(case):
    other, message = REFUSED[case]
    paths = written(A, other)
    for x in paths, "part*.nc":
        with pytest.raises(InputError, match=message):
            opened(x)


def test_what_a_pattern_must_not_match():
    for other, message in [
        (B.rename("slp"), "holds 'sst', but .* holds 'slp'.*one pattern for each"),
        (B.rename(time="valid_time"), "has the dimensions"),
        (A, "overlap"),
    ]:
        written(A, other)
        with pytest.raises(InputError, match=message):
            opened("part*.nc")
    with pytest.raises(InputError, match="more than once"):
        opened(File(["part0.nc", "./part0.nc"]))
    np.save("part2.npy", X)
    with pytest.raises(InputError, match="part2.npy cannot be joined"):
        opened("part*")


def test_times_that_stay_numbers_need_one_epoch():
    paths = written(months_since(A, 2000), months_since(B, 2001))
    refused = pytest.raises(InputError, match="months since 2000.*months since 2001")
    with pytest.warns(DaskCCAWarning, match="stay as numbers"), refused:
        opened(paths)


REPORTED = {
    "gap": ((A, C), "1 gap.*ends at 2000-12-01.*begins at 2002-01-01"),
    "one absent month": ((A, B[1:]), "1 gap"),
    "files of one month": ((SST[:1], SST[1:2], SST[3:4]), "1 gap.*part1.nc ends"),
    "interleaved": ((SST[::2], SST[1::2]), "periods of the files overlap"),
    "no units": ((A, B.drop_attrs()), "part1.nc states no units"),
    "height": ((A.assign_coords(height=2), B.assign_coords(height=10)), "'height' is 2 in one"),
}


@pytest.mark.parametrize("case", REPORTED)
def test_doubtful_files_are_joined_aloud(case):
    parts, message = REPORTED[case]
    with pytest.warns(DaskCCAWarning, match=message):
        view = opened(written(*parts))
    assert_array_equal(values(view), np.vstack(parts).reshape(-1, 6))


def test_a_store_notices_a_change_to_any_file():
    paths = written(A, B, C)
    daskcca.covariance(paths, RAIN, "sigma")
    stamp = opened(paths).fields[0].stamp()
    assert stamp is not None and stamp == opened("part*.nc").fields[0].stamp()
    (2 * C).assign_attrs(units="K").to_netcdf(paths[-1])
    with pytest.raises(daskcca.StoreError, match="overwrite"):
        daskcca.covariance(paths, RAIN, "sigma")


def test_a_file_whose_name_looks_like_a_pattern():
    A.to_netcdf("run[1].nc")
    B.to_netcdf("run1.nc")
    assert_array_equal(values(opened("run[1].nc")), X[:12])


def test_real_winters_in_three_files(real_data):
    path = real_data / "climate/sst_ndjfm_anom.nc"
    with xr.open_dataset(path) as winters:
        written(*(winters.isel(time=slice(at, at + 20)) for at in (40, 0, 20)))
    assert_array_equal(values(opened("part*.nc")), values(opened(path)))
