"""Parquet and Arrow. tests/data/test_every_input.py fits each form of them."""

import decimal
import gc
import os
import pickle
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.fs
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import daskcca
from daskcca import File, InputError
from daskcca.readers import labels_along, open_side_table, to_fields
from daskcca.readers.formats.columnar import objects, values
from tests.fields import field_of
from tests.helpers import assert_same_model, linked

pytestmark = [
    pytest.mark.filterwarnings("error::daskcca.DaskCCAWarning"),
    pytest.mark.usefixtures("here"),
]

X, Y = linked(samples=30, n_x=4)
IDS = pd.Index([f"s{at}" for at in range(30)], name="sample_id")
FRAME = pd.DataFrame(X, IDS, list("abcd"))
SITES = np.repeat(["new york", "oslo", "perth"], 10)


def read(data):
    """Its values, and its features' names."""
    field = field_of(data)
    return field.array[:, :], field.coords[field.dims[1]].values.tolist()


@pytest.fixture(scope="module")
def uneven(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uneven")
    FRAME[:11].to_parquet(folder / "0.parquet", row_group_size=4)
    FRAME[:0].to_parquet(folder / "1.parquet")
    FRAME.iloc[11:20, ::-1].to_feather(folder / "2.feather", chunksize=5)
    FRAME[20:].to_parquet(folder / "3")
    (folder / "_SUCCESS").touch()
    (folder / "README").write_text("Four parts")
    return pickle.loads(pickle.dumps(field_of(folder).array))


@given(st.integers(0, 30), st.integers(0, 30), st.integers(0, 4), st.integers(0, 4))
def test_any_box_of_uneven_parts(uneven, top, bottom, left, right):
    key = slice(top, bottom), slice(left, right)
    assert_array_equal(uneven[key], X[key])


def test_only_the_wanted_groups_and_columns_are_decoded(monkeypatch):
    FRAME.to_parquet("x.parquet", row_group_size=10)
    calls, read_row_group = [], pq.ParquetFile.read_row_group

    def recorded(self, group, names, **options):
        calls.append((group, *names))
        return read_row_group(self, group, names, **options)

    monkeypatch.setattr(pq.ParquetFile, "read_row_group", recorded)
    monkeypatch.setattr(values, "_MOST_CHUNK_CELLS", 20)
    field = field_of("x.parquet")
    assert {name for _, *names in calls for name in names} == {"sample_id"}
    assert field.chunks == ((10, 10, 10), 2)
    calls.clear()
    assert_array_equal(field.array[12:15, 1:4], X[12:15, 1:])
    assert calls == [(1, "b", "c"), (1, "d")]


def test_nulls_of_every_type_are_missing():
    columns = {
        "small": pa.array([1, None, 3], pa.int8()),
        "large": pa.array([2**40 + 1, None, 3]),
        "flag": pa.array([True, None, False]),
        "price": pa.array([decimal.Decimal("1.25"), None, decimal.Decimal("2.50")]),
        "a.b": pa.array([0.5, None, 1], pa.float32()),
        "none": pa.nulls(3),
    }
    pq.write_table(pa.table(columns), "x.parquet")
    expected = [[1, 2**40 + 1, 1, 1.25, 0.5, np.nan], [np.nan] * 6, [3, 3, 0, 2.5, 1, np.nan]]
    assert_array_equal(read("x.parquet")[0], expected)


def test_a_type_that_is_only_stored_as_numbers_is_refused():
    span = pa.field("span", pa.int64(), metadata={"ARROW:extension:name": "unknown.period"})
    schema = pa.schema([("a", pa.float64()), span])
    pq.write_table(pa.table({"a": [0.5, 1], "span": [372, 372]}, schema), "x.parquet")
    with pytest.raises(InputError, match="not real numbers.*'span'"):
        field_of("x.parquet")


INDEXES = {
    "range": pd.RangeIndex(100, 160, 2, name="person"),
    "unnamed": IDS.rename(None),
    "zoned": pd.date_range("2001", periods=30, freq="h", tz="Asia/Tokyo"),
    "periods": pd.period_range("2001", periods=30, freq="M"),
    "levels": pd.MultiIndex.from_product([["a", "b", "c"], range(10)], names=["site", "visit"]),
}


@pytest.mark.parametrize("index", INDEXES)
def test_the_index_and_the_column_labels_of_pandas(index):
    frame = pd.DataFrame(X, INDEXES[index], [10, 20, 30, 40])
    frame[:12].to_parquet("x1.parquet")
    frame[12:].to_parquet("x2.parquet")
    y = pd.DataFrame(Y, frame.index)[::-1]
    model = daskcca.SparseCCA(2, 2, refine=False)
    expected = daskcca.SparseCCA(2, 2, refine=False).fit(X, Y)
    for x in "x?.parquet", pa.Table.from_pandas(frame):
        assert_same_model(model.fit(x, y), expected)
        assert model.weights()[0].feature.values.tolist() == [10, 20, 30, 40]


def test_rows_that_each_part_numbers_anew_have_no_ids():
    dd = pytest.importorskip("dask.dataframe", exc_type=ImportError)
    frame = dd.from_pandas(FRAME, npartitions=3, sort=False).reset_index(drop=True)
    frame.to_parquet("x")
    assert list(field_of("x").coords.coords) == ["feature"]
    assert_array_equal(read("x")[0], X)


def test_the_options_of_a_table():
    FRAME.assign(code=range(30, 0, -1), note="x").reset_index().to_parquet("x.parquet")
    picked = field_of(File("x.parquet", var=["c", "a"]))
    assert_array_equal(picked.array[:, :], X[:, [2, 0]])
    assert picked.coords["sample_id"].values.tolist() == list(IDS)
    by_code = field_of(File("x.parquet", var="a", id_column="code"))
    assert by_code.coords.indexes["code"][0] == 30
    assert list(field_of(File("x.parquet", var="a", id_column=False)).coords.coords) == ["feature"]
    for options, message in [
        ({}, "not real numbers.*'note'.*var="),
        ({"var": ["a", "z"]}, "no variable 'z'.*'a'"),
        ({"id_column": "z"}, "no column 'z'"),
    ]:
        with pytest.raises(InputError, match=message):
            field_of(File("x.parquet", **options))


def test_text_beside_features_in_rows_describes_them():
    FRAME.T.assign(symbol=list("ABCD")).rename_axis("Name").to_parquet("x.parquet")
    field = field_of(File("x.parquet", features_in_rows=True))
    assert_array_equal(field.array[3:9, 1:3], X[3:9, 1:3])
    assert field.coords["symbol"].values.tolist() == list("ABCD")


@pytest.mark.parametrize("has_index", [True, False])
def test_var_picks_features_in_rows_as_it_does_in_text(has_index):
    turned = FRAME.T.rename_axis("Name")
    turned.insert(0, "symbol", list("ABCD"))
    turned.to_csv("x.csv")
    (turned if has_index else turned.reset_index()).to_parquet("x.parquet", row_group_size=3)
    features, samples = FRAME.columns[[3, 0]].tolist(), FRAME.index[[5, 2, 1]].tolist()
    for path in "x.csv", "x.parquet":
        for var, expected in (features, FRAME[features]), (samples, FRAME.loc[samples]):
            field = field_of(File(path, var=var, features_in_rows=True))
            assert_allclose(field.array[:, :], expected)
            assert labels_along(field.coords, "feature").tolist() == expected.columns.tolist()
        with pytest.raises(InputError, match=f"no variable 'absent'.*It has '{FRAME.columns[0]}'"):
            field_of(File(path, var="absent", features_in_rows=True))
    file = File("x.parquet", var=features, features_in_rows=True)
    model = daskcca.SparseCCA(1, 1).fit(file, FRAME[features[0]])
    assert model.to_frame().label[0] == features[0]


def test_the_names_of_folders_are_labels_of_a_view_and_columns_of_a_side_table():
    FRAME.assign(site=SITES).to_parquet("by_site", partition_cols=["site"])
    for data in "by_site", "by_site/*/*.parquet", ds.dataset("by_site", partitioning="hive"):
        assert_array_equal(read(data)[0], X)
        assert field_of(data).coords["site"].values.tolist() == list(SITES)
    table = open_side_table(File("by_site", var="site"), "groups", None)
    assert table.frame["site"].to_dict() == dict(zip(IDS, SITES, strict=True))
    FRAME.assign(year=np.repeat([9, 10], 15)).to_parquet("by_year", partition_cols=["year"])
    with pytest.warns(daskcca.DaskCCAWarning, match="only name its folders: 'year'"):
        assert_array_equal(read("by_year")[0], X)


def test_a_side_table_keeps_its_categories_and_dates():
    about = pd.DataFrame({"site": pd.Categorical([1, 2, 3] * 10), "sex": ["f", "m"] * 15}, IDS)
    about["seen"] = pd.date_range("2001", periods=30)
    about[::-1].to_parquet("about.parquet")
    fits = [
        daskcca.SparseCCA(2, 2, refine=False).fit(FRAME, pd.DataFrame(Y, IDS), confounds=given)
        for given in (about, "about.parquet")
    ]
    assert_same_model(*fits)


def test_a_list_of_other_columns_is_a_list_of_fields():
    FRAME[["a"]].to_parquet("a.parquet")
    FRAME[["b", "c"]][::-1].to_parquet("b.parquet")
    model = daskcca.SparseCCA(3, 2).fit(["a.parquet", "b.parquet"], pd.DataFrame(Y, IDS))
    assert_same_model(model, daskcca.SparseCCA(3, 2).fit(X[:, :3], Y))
    with pytest.raises(InputError, match="cannot be joined: only one has 'a', 'b', 'c'"):
        field_of("*.parquet")


def test_the_same_columns_for_the_same_samples_are_fields_and_other_repeats_are_refused():
    numbered = FRAME.set_axis(pd.Index(range(101, 131), name="sample_id")).reset_index()
    numbered.to_parquet("before.parquet")
    numbered[::-1].to_parquet("after.parquet", index=False)
    assert len(to_fields(["before.parquet", "after.parquet"], "X", None)) == 2
    with pytest.raises(InputError, match="'sample_id' looks like ids.*no rows are there twice"):
        field_of("*.parquet")


def test_a_feature_of_the_fit_is_not_taken_for_ids():
    frame = FRAME.reset_index(drop=True).assign(batch_id=np.arange(30) % 8)
    model = daskcca.SparseCCA(5, 2).fit(frame, Y)
    frame[:3].to_parquet("few.parquet")
    np.testing.assert_allclose(model.transform("few.parquet"), model.transform(frame)[:3])


def test_what_would_give_other_rows_is_refused():
    os.makedirs("lake/_delta_log")
    FRAME.to_parquet("lake/old.parquet")
    pd.DataFrame().to_json("lake/_delta_log/0.json")
    with pytest.raises(InputError, match="Delta Lake"):
        field_of("lake")
    os.mkdir("cut")
    FRAME.to_parquet("cut/0.parquet")
    open("cut/1.parquet", "w").close()
    with pytest.raises(InputError, match="1.parquet is damaged"):
        field_of("cut")
    FRAME[:0].to_parquet("empty.parquet")
    with pytest.raises(InputError, match="no rows"):
        field_of("empty.parquet")


def test_a_stamp_changes_with_any_part_and_with_the_columns():
    FRAME[:9].to_parquet("x1.parquet")
    FRAME[9:].to_parquet("x2.parquet")
    stamps = [field_of(File("x*.parquet", var=var)).stamp() for var in (None, None, "a", "b")]
    (2 * FRAME[9:]).to_parquet("x2.parquet")
    assert stamps[0] == stamps[1] and len({*stamps, field_of("x*.parquet").stamp()}) == 4


@pytest.mark.parametrize("is_large", [False, True])
def test_a_query_or_a_filtered_dataset_goes_to_disk_only_if_it_is_large(is_large, monkeypatch):
    pl = pytest.importorskip("polars")
    FRAME.reset_index().to_parquet("x.parquet")
    if is_large:
        monkeypatch.setattr(objects.memory, "available_memory", lambda: 100)
    query = pl.scan_parquet("x.parquet").filter(pl.col("a") > X[0, 0])
    for data in query, ds.dataset("x.parquet").filter(ds.field("a") > X[0, 0]):
        field = field_of(data)
        assert isinstance(field.array, values.LazyColumns) == is_large
        assert_array_equal(field.array[:, :], X[X[:, 0] > X[0, 0]])
        assert field.coords["sample_id"].values.tolist() == list(IDS[X[:, 0] > X[0, 0]])
        if is_large:
            copy = field.address
            del field
            gc.collect()
            assert not os.path.exists(copy)


def test_a_dataset_on_a_file_system_of_arrows_own(tmp_path):
    FRAME.to_parquet("x.parquet")
    system = pa.fs.SubTreeFileSystem(str(tmp_path), pa.fs.LocalFileSystem())
    array = field_of(ds.dataset("x.parquet", filesystem=system)).array
    assert isinstance(array, values.LazyColumns)
    assert_array_equal(pickle.loads(pickle.dumps(array))[:, :], X)


def test_urls(s3, served):
    s3fs = pytest.importorskip("s3fs")
    FRAME.assign(site=SITES).to_parquet("x", partition_cols=["site"])
    FRAME.to_feather("x.feather")
    bucket = s3.bucket()
    system = s3fs.S3FileSystem(**s3.options)
    system.put("./", bucket, recursive=True)
    files = [File(f"{bucket}/{name}", storage_options=s3.options) for name in ("x", "x/*/*", "*r")]
    dataset = ds.dataset(f"{bucket.removeprefix('s3://')}/x", filesystem=system)
    for data in *files, dataset, f"{served}/x.feather":
        field = field_of(data)
        assert_array_equal(pickle.loads(pickle.dumps(field.array))[:, :], X)
        # This web server knows no ranges.
        assert field.array.files[0].serves_ranges == (not isinstance(data, str))
        # Older fsspec passes on no Last-Modified, and this web server sends no ETag.
        assert field.stamp() is not None or isinstance(data, str)


def test_a_missing_extra_is_named(monkeypatch):
    FRAME.to_parquet("x.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="'parquet' extra.*pip install pyarrow"):
        field_of("x.parquet")
