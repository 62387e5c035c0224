import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from zarr.storage import MemoryStore

import daskcca
from daskcca.errors import InputError
from daskcca.readers import to_fields
from daskcca.readers.formats import xarrays

DATA = np.arange(1.0, 25).reshape(8, 3)


def test_an_open_zarr_store_or_group():
    store = MemoryStore()
    zarr.create_array(store, name="v", data=DATA)
    for data in store, zarr.open_group(store, mode="r"):
        (field,) = to_fields(data, "X", None)
        assert (field.name, field.array[:, :].tolist()) == ("v", DATA.tolist())


def test_a_dask_frame_keeps_its_index_and_column_names():
    dd = pytest.importorskip("dask.dataframe", exc_type=ImportError)
    frame = dd.from_pandas(pd.DataFrame(DATA, columns=list("abc")).rename(index=str), 2, sort=False)
    (field,) = to_fields(frame, "X", None)
    assert field.coords["feature"].values.tolist() == ["a", "b", "c"]
    assert field.coords["sample"].values.tolist() == list(map(str, range(len(DATA))))
    np.testing.assert_array_equal(field.array, DATA)
    (field,) = to_fields(frame["b"], "X", None)
    np.testing.assert_array_equal(field.array, DATA[:, [1]])


def test_a_large_file_backed_array_is_read_by_its_own_chunks(tmp_path, monkeypatch):
    xr.DataArray(DATA, name="v").to_netcdf(
        tmp_path / "a.nc", encoding={"v": {"chunksizes": (4, 3)}}
    )
    monkeypatch.setattr(xarrays, "_MOST_LOADED_BYTES", DATA.nbytes - 1)
    with xr.open_dataarray(tmp_path / "a.nc") as array:
        (field,) = to_fields(array, "X", None)
        assert isinstance(field.array, da.Array) and field.array.chunksize == (4, 3)
        np.testing.assert_array_equal(field.array, DATA)


def test_a_dataset_of_coordinates_is_refused():
    with pytest.raises(InputError, match="X has no data variables"):
        to_fields(xr.Dataset(coords={"t": [1, 2]}), "X", None)


@pytest.mark.parametrize("chunks", [None, {}])
def test_a_damaged_chunk_behind_xarray_is_explained(tmp_path, chunks):
    xr.Dataset({"v": (("t", "f"), DATA)}).to_zarr(tmp_path, zarr_format=2)
    (tmp_path / "v/0.0").write_bytes(b"cut")
    array = xr.open_zarr(tmp_path, chunks=chunks).v
    with pytest.raises(InputError, match="Cannot read (the variable 'v'|samples 0 to 7)"):
        daskcca.covariance(array, DATA)
    with pytest.raises(InputError, match="Cannot read the variable 'v'.*damaged"):
        daskcca.covariance(DATA, DATA, confounds=array)
