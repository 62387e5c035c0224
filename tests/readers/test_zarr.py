import json
import os
import pickle
import shutil

import numcodecs
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from zarr.storage import LocalStore, MemoryStore, WrapperStore, ZipStore

from daskcca.errors import DaskCCAWarning, InputError
from daskcca.readers import open_file
from daskcca.readers.file import File
from daskcca.readers.formats.zarrs import inventory
from daskcca.readers.formats.zarrs.arrays import zarr_field
from daskcca.readers.formats.zarrs.groups import zarr_fields
from daskcca.readers.paths.input_path import InputPath

pytestmark = [
    pytest.mark.filterwarnings("error::daskcca.errors.DaskCCAWarning"),
    pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning"),
    pytest.mark.filterwarnings("ignore::zarr.errors.ZarrFutureWarning"),
]
both_versions = pytest.mark.parametrize("version", [2, 3])
newer_numcodecs = pytest.mark.skipif(
    numcodecs.__version__.startswith("0.14."), reason="it fails in other ways without pcodec"
)
DATA = np.arange(1, 49, dtype="float32").reshape(8, 6)


def opened(path, **options):
    (field,) = open_file(File(path, **options))
    return field


def values(field):
    result = pickle.loads(pickle.dumps(field.array))[(slice(None),) * len(field.dims)]
    assert (result.dtype, result.shape) == (field.array.dtype, field.array.shape)
    return result


def grid():
    return xr.Dataset(
        {
            "sst": (("time", "y", "x"), DATA.reshape(8, 2, 3)),
            "time_bnds": (("time", "nv"), np.ones((8, 2))),
            "crs": 1,
        },
        coords={
            "time": xr.date_range("2000-01-01", periods=8, calendar="360_day", use_cftime=True),
            "issued": ("time", pd.date_range("2001-01-01", periods=8)),
            "x": ["a", "b", "c"],
            "lat": (("y", "x"), np.arange(6.0).reshape(2, 3)),
        },
    )


@both_versions
def test_a_bare_array_keeps_its_type(tmp_path, version):
    zarr.create_array(tmp_path / "a.zarr", data=DATA, chunks=(3, 4), zarr_format=version)
    field = opened(tmp_path / "a.zarr")
    np.testing.assert_array_equal(values(field), DATA, strict=True)
    assert (field.dims, field.chunks, field.name) == (("dim_0", "dim_1"), (3, 4), None)
    assert field.address == str(tmp_path / "a.zarr")


@both_versions
@pytest.mark.parametrize("way", ["group", "inside", "zip", "folder in zip", "array", "open group"])
def test_labels_come_along(tmp_path, version, way):
    store = tmp_path / "grid.zarr"
    grid().to_zarr(store, zarr_format=version)
    field = {
        "group": lambda: opened(store),
        "inside": lambda: opened(store / "sst"),
        "zip": lambda: opened(shutil.make_archive(store, "zip", store) + "/sst"),
        "folder in zip": lambda: opened(shutil.make_archive(store, "zip", tmp_path, store.name)),
        "array": lambda: zarr_field(zarr.open_array(store / "sst")),
        "open group": lambda: zarr_fields(zarr.open_group(store))[0],
    }[way]()
    read = xr.DataArray(values(field), field.coords.coords, field.dims, field.name)
    xr.testing.assert_identical(read, grid().sst)
    assert field.stamp() == field.stamp() is not None


def test_several_arrays_are_listed_or_picked(tmp_path):
    for name, factor in ("a/x", 1), ("b/x", 2):
        zarr.create_array(tmp_path, name=name, data=DATA * factor)
    with pytest.raises(InputError, match=r"'a/x', 'b/x'.*File\(path, var=.*--x-var / --y-var"):
        opened(tmp_path)
    with pytest.raises(InputError, match="no array 'c'.*'a/x'"):
        opened(tmp_path, var="c")
    second, first = open_file(File(tmp_path, var=["b/x", "a/x"]))
    assert (second.name, first.name) == ("b/x", "a/x")
    np.testing.assert_array_equal(values(second), DATA * 2)


@both_versions
def test_stale_consolidated_metadata_is_not_trusted(tmp_path, version):
    dataset = xr.Dataset({"v": (("t", "f"), DATA)}, {"t": np.arange(1, 9)})
    dataset.to_zarr(tmp_path, zarr_format=version, consolidated=True)
    zarr.open_array(tmp_path / "v").append(DATA)
    with pytest.warns(DaskCCAWarning, match="16 entries along 't'.*has 8"):
        assert "t" not in opened(tmp_path).coords
    zarr.open_array(tmp_path / "t").append(np.arange(9, 17))
    for field in opened(tmp_path), *zarr_fields(zarr.open_group(tmp_path)):
        assert field.array.shape == (16, 6)
        assert field.coords["t"].values.tolist() == list(range(1, 17))


def test_an_array_opened_before_an_append_is_reported(tmp_path):
    early = zarr.create_array(tmp_path, data=DATA)
    zarr.open_array(tmp_path).append(DATA)
    with pytest.warns(DaskCCAWarning, match=r"now has the shape \(16, 6\)"):
        zarr_field(early)


def test_an_open_array_is_read_through_its_own_store_and_only_when_asked():
    keys = []

    class Recording(WrapperStore):
        async def get(self, key, prototype, byte_range=None):
            keys.append(key)
            return await super().get(key, prototype, byte_range)

    array = zarr.create_array(
        Recording(MemoryStore()), name="v", data=DATA, chunks=(4, 6), dimension_names=["t", "f"]
    )
    keys.clear()
    field = zarr_field(array)
    assert not [key for key in keys if "/c/" in key]
    assert (field.address, field.stamp, field.array.array) == (None, None, array)
    np.testing.assert_array_equal(field.array[:4, :], DATA[:4])
    assert [key for key in keys if "/c/" in key] == ["v/c/0/0"]


def test_a_zip_being_written_is_refused(tmp_path):
    with ZipStore(tmp_path / "a.zip", mode="w") as store:
        array = zarr.create_array(store, data=DATA)
        with pytest.raises(InputError, match="open for writing"):
            zarr_field(array)


@both_versions
@pytest.mark.parametrize(
    ("encoding", "dtype"),
    [
        ({"dtype": "i2", "scale_factor": 0.5, "add_offset": 1e4, "_FillValue": -32768}, "f8"),
        ({"dtype": "i2", "_FillValue": -1}, "f4"),
        ({"dtype": "i4", "missing_value": -9999}, "f8"),
        ({"dtype": "f4", "_FillValue": 1e20}, "f4"),
    ],
)
def test_packed_values_are_decoded(tmp_path, version, encoding, dtype):
    data = np.where(DATA == 5, np.nan, DATA).astype(dtype)
    dataset = xr.Dataset({"v": (("t", "f"), data)})
    dataset.to_zarr(tmp_path, zarr_format=version, encoding={"v": encoding})
    np.testing.assert_array_equal(values(opened(tmp_path)), data, strict=True)


LABELLED = {"_ARRAY_DIMENSIONS": ["t", "f"]}


@pytest.mark.parametrize(
    ("fill", "attributes", "expected"),
    [
        (0, {}, 0),
        (0, LABELLED, 0),
        (0, {"scale_factor": 1.0}, 0),
        (0, {"_FillValue": 0}, np.nan),
        (7, {}, 7),
        (7, LABELLED, np.nan),
        (-9999, {}, np.nan),
        (-32768, {}, np.nan),
    ],
)
def test_when_a_v2_fill_value_means_missing(tmp_path, fill, attributes, expected):
    data = np.array([[fill, 1, 2]], "i2")
    zarr.create_array(tmp_path, data=data, fill_value=fill, attributes=attributes, zarr_format=2)
    np.testing.assert_array_equal(values(opened(tmp_path)), [[expected, 1, 2]])


@pytest.mark.parametrize(("dtype", "expected"), [("u2", np.nan), ("i2", 0)])
def test_zero_as_the_fill_of_packed_data_is_reported(tmp_path, dtype, expected):
    attributes = {**LABELLED, "scale_factor": 0.5}
    data = np.array([[0, 2]], dtype)
    zarr.create_array(tmp_path, data=data, fill_value=0, attributes=attributes, zarr_format=2)
    with pytest.warns(DaskCCAWarning, match="fill value 0"):
        np.testing.assert_array_equal(values(opened(tmp_path)), [[expected, 1]])


def test_missing_genotype_calls(tmp_path):
    calls = np.array([[[0, 1], [-1, -1]]], "i1")
    zarr.create_array(tmp_path, data=calls, dimension_names=["variants", "samples", "ploidy"])
    np.testing.assert_array_equal(values(opened(tmp_path)), [[1, np.nan]])


@pytest.mark.parametrize(("version", "key"), [(2, "1.0"), (3, "c/1/0")])
def test_absent_chunks_are_reported(tmp_path, version, key):
    zarr.create_array(tmp_path, data=DATA, chunks=(4, 3), fill_value=7, zarr_format=version)
    (tmp_path / key).unlink()
    with pytest.warns(DaskCCAWarning, match=f"1 of its 4 chunks .such as '{key}'.*value, 7"):
        opened(tmp_path)


@pytest.mark.parametrize("zipped", [False, True])
def test_absent_shards_and_chunks_within_them_are_reported(tmp_path, zipped):
    store = tmp_path / "a.zarr"
    array = zarr.create_array(store, data=DATA, chunks=(2, 3), shards=(6, 3))
    assert opened(store).chunks == (2, 3)
    array[2:4, :3] = 0
    (store / "c/1/1").unlink()
    with pytest.warns(DaskCCAWarning, match="1 of its 4 shards.*1 of the chunks within.*'c/0/0'"):
        opened(shutil.make_archive(store, "zip", store) if zipped else store)


def test_the_stamp_follows_the_files_and_not_their_location(tmp_path):
    array = zarr.create_array(tmp_path / "a", data=DATA, compressors=None)
    stamp = opened(tmp_path / "a").stamp
    before, status = stamp(), os.stat(tmp_path / "a/c/0/0")
    assert zarr_field(array).stamp() == before
    array[0, 0] = -1
    os.utime(tmp_path / "a/c/0/0", ns=(status.st_atime_ns, status.st_mtime_ns))
    after = stamp()
    assert after != before
    (tmp_path / "a").rename(tmp_path / "b")
    assert opened(tmp_path / "b").stamp() == after


@pytest.mark.parametrize(
    "name", ["made-up", pytest.param("numcodecs.pcodec", marks=newer_numcodecs)]
)
def test_a_missing_codec_is_named_at_opening(tmp_path, name):
    zarr.create_array(tmp_path, data=DATA, compressors=None)
    metadata = json.loads((tmp_path / "zarr.json").read_text())
    codec = {"name": name, "configuration": {}}
    metadata["codecs"] = [codec] if "pcodec" in name else [*metadata["codecs"], codec]
    (tmp_path / "zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(InputError, match=f"needs the codec '{name.split('.')[-1]}'"):
        opened(tmp_path)


def test_a_damaged_chunk_names_its_store(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=DATA)
    (tmp_path / "a.zarr/c/0/0").write_bytes(b"cut")
    with pytest.raises(InputError, match="a.zarr.*damaged"):
        values(opened(tmp_path / "a.zarr"))


def test_values_must_be_real_numbers():
    with pytest.raises(InputError, match="complex"):
        zarr_field(zarr.create_array({}, data=DATA * 1j))


def test_dense_anndata_has_its_names(tmp_path):
    root = zarr.create_group(tmp_path, attributes={"encoding-type": "anndata"})
    root.create_array("X", data=DATA)
    for axis, names in ("obs", "abcdefgh"), ("var", "uvwxyz"):
        frame = root.create_group(axis, attributes={"_index": "names"})
        frame.create_array("names", shape=len(names), dtype=str)[:] = np.array(list(names))
    field = opened(tmp_path)
    np.testing.assert_array_equal(values(field), DATA)
    assert ["".join(field.coords[dim].values) for dim in field.dims] == ["abcdefgh", "uvwxyz"]


def test_anndata_names_are_taken_only_where_they_fit(tmp_path):
    root = zarr.create_group(tmp_path)
    root.create_array("layers/counts", data=DATA)
    assert opened(tmp_path).dims == ("dim_0", "dim_1")
    for axis, names in ("obs", "abcdefgh"), ("var", "uv"):
        nullable = root.create_group(axis, attributes={"_index": "names"}).create_group("names")
        nullable.create_array("values", shape=len(names), dtype=str)[:] = np.array(list(names))
    field = opened(tmp_path)
    assert (field.dims, "".join(field.coords["obs"].values)) == (("obs", "dim_1"), "abcdefgh")


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"scale_factor": [1, 2]}, "several values of scale_factor"),
        ({"_FillValue": "none"}, "_FillValue = 'none', which is not a number"),
    ],
)
def test_packing_that_makes_no_sense_is_refused(attributes, message):
    with pytest.raises(InputError, match=message):
        zarr_field(zarr.create_array({}, data=DATA, attributes=attributes))


@pytest.mark.parametrize(
    ("data", "attributes", "expected"),
    [([-9.0, 1], {"_FillValue": "-9"}, [np.nan, 1]), ([False, True], {"missing_value": 0}, [0, 1])],
)
def test_odd_markers_of_missing_values(data, attributes, expected):
    field = zarr_field(zarr.create_array({}, data=np.array(data), attributes=attributes))
    np.testing.assert_array_equal(values(field), expected)


def test_pickled_labels_are_refused(tmp_path):
    names = np.array(list("abcdef"), object)
    xr.Dataset({"v": (("t", "f"), DATA)}, {"f": names}).to_zarr(tmp_path, zarr_format=2)
    metadata = json.loads((tmp_path / "f/.zarray").read_text())
    metadata["compressor"] = numcodecs.Pickle().get_config()
    (tmp_path / "f/.zarray").write_text(json.dumps(metadata))
    with pytest.raises(InputError, match="encoded with pickle"):
        opened(tmp_path, var="v")


def test_damaged_metadata_is_not_blamed_on_a_codec(tmp_path):
    (tmp_path / "zarr.json").write_text("{")
    with pytest.raises(InputError, match="JSONDecodeError.*damaged"):
        opened(tmp_path)


@pytest.mark.skipif("rectilinear_chunks" not in zarr.config.get("array"), reason="an older Zarr")
def test_chunks_of_varying_size_are_refused():
    with zarr.config.set({"array.rectilinear_chunks": True}):
        array = zarr.create_array({}, shape=(8, 6), dtype="f4", chunks=[[3, 5], [6]])
        with pytest.raises(InputError, match="chunks of varying size"):
            zarr_field(array)


def test_a_chunk_beyond_the_shape_does_not_stand_in_for_an_absent_one(tmp_path):
    zarr.create_array(tmp_path, data=DATA, chunks=(4, 6))
    (tmp_path / "c/1").rename(tmp_path / "c/2")
    with pytest.warns(DaskCCAWarning, match="1 of its 2 chunks"):
        opened(tmp_path)


def test_a_store_that_cannot_be_listed_opens_without_a_stamp(tmp_path, monkeypatch):
    def refuse(_):
        raise PermissionError

    zarr.create_array(tmp_path, data=DATA)
    monkeypatch.setattr(InputPath, "listing", refuse)
    field = opened(tmp_path)
    assert field.stamp() is None
    np.testing.assert_array_equal(values(field), DATA)


def test_an_array_opens_when_its_group_may_not_be_read(tmp_path):
    class ArrayOnly(WrapperStore):
        async def get(self, key, prototype, byte_range=None):
            if not key.startswith("sst/"):
                raise PermissionError(key)
            return await super().get(key, prototype, byte_range)

    grid().to_zarr(tmp_path, zarr_format=3)
    field = zarr_field(zarr.open_array(ArrayOnly(LocalStore(tmp_path)), path="sst", zarr_format=3))
    assert (field.dims, list(field.coords.coords)) == (("time", "y", "x"), [])


@pytest.mark.parametrize("obstacle", ["a large zip", "ranges are ignored"])
def test_shard_indexes_that_are_out_of_reach_are_not_judged(tmp_path, monkeypatch, obstacle):
    store = tmp_path / "a.zarr"
    zarr.create_array(store, data=DATA, chunks=(2, 3), shards=(8, 6))[:2] = 0
    archive = shutil.make_archive(store, "zip", store)
    with pytest.warns(DaskCCAWarning, match="2 of the chunks within"):
        opened(archive)
    if obstacle == "a large zip":
        monkeypatch.setattr(inventory, "_MOST_ZIPPED_BYTES", 10)
    else:
        monkeypatch.setattr(inventory, "_ranges", lambda *_: [(store / "c/0/0").read_bytes()])
    np.testing.assert_array_equal(values(opened(archive))[2:], DATA[2:])  # a warning would raise


def test_arrays_from_other_implementations(real_data):
    stores = [s for s in real_data.glob("zarr/zarrs/v*/*.zarr") if "pcodec" not in s.name]
    assert len(stores) > 10
    for store in stores:
        np.testing.assert_array_equal(values(opened(store)), np.arange(100).reshape(10, 10))
    sharded = opened(real_data / "zarr/zarrs/sharded_array_write_read.zarr")
    np.testing.assert_array_equal(values(sharded), np.arange(64).reshape(8, 8))


@pytest.mark.parametrize(
    ("store", "message"),
    [
        pytest.param("zarrs/v2/array_pcodec_C.zarr", r"numcodecs\[pcodec\]", marks=newer_numcodecs),
        ("anndata/adata_v0.11.4.zarr.zip", "without a matrix X"),
        ("xcube/cube_level2.zarr", "several arrays.*'conc_chl'"),
    ],
)
def test_public_stores_that_need_more_say_so(real_data, store, message):
    with pytest.raises(InputError, match=message):
        opened(real_data / "zarr" / store)
