"""Every kind of input keeps its labels: shuffled rows still pair, and shuffled columns match."""

import itertools
from contextlib import ExitStack
from functools import partial

import bed_reader
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr
import zarr

import daskcca
from daskcca.readers.formats.columnar.values import LazyColumns
from daskcca.readers.formats.netcdf import LazyNetCDFArray
from tests.genotype_files import cohort, vcf_dataset, write_bed, write_vcz
from tests.helpers import assert_same_model, linked, taking

pytestmark = pytest.mark.filterwarnings("error::daskcca.DaskCCAWarning")

X, Y = linked(samples=40, n_x=6)
ROWS = np.random.default_rng(0).permutation(40)
COLUMNS = [4, 2, 5, 0, 1, 3]
GENES = pd.Index([f"g{at}" for at in range(6)], name="gene")
IDS = {
    "text": pd.Index([f"s{at}" for at in range(40)], name="sample_id"),
    "integers": pd.Index(1000 + 7 * np.arange(40), name="sample_id"),
    "dates": pd.date_range("2001", periods=40, name="date"),
}


def fit(x, y, confounds=None):
    return daskcca.SparseCCA(3, 2, refine=False).fit(x, y, confounds=confounds)


PLAIN = fit(X, Y)


class Files(ExitStack):
    """New paths, and the handles that a test leaves open."""

    def __init__(self, folder):
        super().__init__()
        self._paths = (folder / str(at) for at in itertools.count())

    def written(self, write, suffix, **options):
        path = next(self._paths).with_suffix(suffix)
        write(path, **options)
        return path

    def netcdf(self, dataset, **options):
        return self.written(dataset.to_netcdf, ".nc", engine="netcdf4", **options)

    def zarr(self, dataset):
        return self.written(dataset.to_zarr, ".zarr", consolidated=False, zarr_format=2)


def columns(frame):
    return {name: np.asarray(column) for name, column in frame.reset_index().items()}


def indexed(frame):
    coords = {axis.name: np.asarray(axis) for axis in frame.axes}
    return xr.DataArray(frame.to_numpy(), coords, list(coords), "v")


def unindexed(frame):
    coords = {
        frame.index.name: ("samples", np.asarray(frame.index)),
        "gene_name": ("genes", np.asarray(frame.columns)),
    }
    return xr.DataArray(frame.to_numpy(), coords, ("samples", "genes"), "v")


def siblings(frame):
    return unindexed(frame).reset_coords()


def variables(frame):
    return xr.Dataset({name: ("samples", values) for name, values in columns(frame).items()})


def polars(frame):
    as_lists = {k: v.tolist() if v.dtype == object else v for k, v in columns(frame).items()}
    return pytest.importorskip("polars").DataFrame(
        {k: v.astype("M8[us]") if k == "date" else v for k, v in as_lists.items()}
    )


def dask_frame(frame):
    dd = pytest.importorskip("dask.dataframe", exc_type=ImportError)
    return dd.from_pandas(frame, npartitions=3, sort=False)


def arrow():
    return pytest.importorskip("pyarrow")


def parts(frame, files, write, suffix):
    """Three files in a folder of their own, whose order is not that of their names as text."""
    folder = files.written(lambda path: path.mkdir(), "")
    paths = [folder / f"part-{number}{suffix}" for number in (2, 9, 10)]
    for path, rows in zip(paths, np.split(np.arange(40), [7, 25]), strict=True):
        write(frame.iloc[rows], path)
    return paths


def parquet_parts(frame, files):
    return parts(frame, files, partial(pd.DataFrame.to_parquet, row_group_size=5), ".parquet")


def netcdf_parts(frame, files, layout=indexed):
    ordered = frame.sort_index() if frame.index.name == "date" else frame
    return parts(ordered, files, lambda own, path: layout(own).to_netcdf(path), ".nc")


def arrow_dataset(source, **options):
    return pytest.importorskip("pyarrow.dataset").dataset(source, **options)


def arrow_stream(frame, path):
    table = arrow().Table.from_pandas(frame)
    with arrow().ipc.new_stream(path, table.schema) as stream:
        stream.write_table(table, max_chunksize=9)


def as_text(labels):
    return labels.astype(str).tolist()


def gct(frame, path):
    table = frame.T.set_axis(as_text(frame.index), axis=1).rename_axis("Name")
    table.insert(0, "Description", "na")
    path.write_text("#1.2\n{1}\t{0}\n".format(*frame.shape) + table.to_csv(sep="\t"))


def feature_counts(frame, path):
    places = {"Chr": "1;1", "Start": "5;90", "End": "20;99", "Strand": "+;+", "Length": 26}
    counts = frame.T.set_axis([f"out/{name}.sorted.bam" for name in as_text(frame.index)], axis=1)
    table = pd.concat([pd.DataFrame(places, counts.index), counts], axis=1).rename_axis("Geneid")
    path.write_text("# Program:featureCounts v2.0.6\n" + table.to_csv(sep="\t"))


def with_scales(frame, files):
    h5py = pytest.importorskip("h5py")
    file = files.enter_context(h5py.File(files.written(lambda _: None, ".h5"), "w"))
    file["v"] = frame.to_numpy()
    for dim, labels in zip(file["v"].dims, frame.axes, strict=True):
        if labels.name == "date":
            file["date"] = (labels - pd.Timestamp("2000")).days
            file["date"].attrs["units"] = np.bytes_("days since 2000-01-01")
        else:
            file[labels.name] = labels.tolist()
        file[labels.name].make_scale()
        dim.attach_scale(file[labels.name])
    return file["v"]


def netcdf_variable(frame, files):
    return files.enter_context(netCDF4.Dataset(files.netcdf(indexed(frame))))["v"]


def annotated(frame, layout=np.array):
    obs, var = (pd.DataFrame(index=labels.astype(str)) for labels in frame.axes)
    return pytest.importorskip("anndata").AnnData(layout(frame.to_numpy()), obs, var)


def multimodal(frame):
    return pytest.importorskip("mudata").MuData({"rna": annotated(frame, scipy.sparse.csr_matrix)})


# Each makes an input from a DataFrame, with the ids and the names in one of their places.
TABLES = {
    "pandas": lambda frame, _: frame,
    "pandas, id column": lambda frame, _: frame.reset_index(),
    "pandas, id column and row numbers": lambda frame, _: frame.reset_index().iloc[::-1],
    "Dask frame": lambda frame, _: dask_frame(frame),
    "Dask frame, id column": lambda frame, _: dask_frame(frame.reset_index()),
    "polars": lambda frame, _: polars(frame),
    "polars, lazy": lambda frame, _: polars(frame).lazy(),
    "Arrow table": lambda frame, _: arrow().table(columns(frame)),
    "Arrow table, from pandas": lambda frame, _: arrow().Table.from_pandas(frame),
    "Arrow batch": lambda frame, _: arrow().record_batch(columns(frame)),
    "structured array": lambda frame, _: frame.to_records(),
    "dict of arrays": lambda frame, _: columns(frame),
    "dict of Series": lambda frame, _: {k: v.sample(frac=1) for k, v in frame.items()},
    "dict of DataArrays": lambda frame, _: {
        name: unindexed(frame)[::step, at]
        for (at, name), step in zip(enumerate(frame), itertools.cycle([1, -1]))
    },
    "list of rows": lambda frame, _: [row for _, row in frame.iterrows()],
    "records": lambda frame, _: frame.reset_index().to_dict("records"),
    "named tuples": lambda frame, _: list(frame.reset_index().itertuples(index=False)),
    "DataArray": lambda frame, _: indexed(frame),
    "DataArray, no index": lambda frame, _: unindexed(frame),
    "Dataset of columns": lambda frame, _: variables(frame),
    "CSV": lambda frame, files: files.written(frame.to_csv, ".csv"),
    "Parquet": lambda frame, files: files.written(frame.to_parquet, ".parquet", row_group_size=7),
    "Parquet, from polars": lambda frame, files: files.written(polars(frame).write_parquet, ".pq"),
    "Parquet folder": lambda frame, files: parquet_parts(frame.reset_index(), files)[0].parent,
    "Parquet list": parquet_parts,
    "Feather": lambda frame, files: files.written(frame.to_feather, ".feather", chunksize=7),
    "Arrow stream": lambda frame, files: files.written(partial(arrow_stream, frame), ".arrows"),
    "Arrow dataset": lambda frame, files: arrow_dataset(parquet_parts(frame, files)),
    "workbook": lambda frame, files: files.written(frame.to_excel, ".xlsx", startrow=2, startcol=1),
    "GCT": lambda frame, files: files.written(partial(gct, frame), ".gct"),
}
INPUTS = TABLES | {
    "Parquet pattern": lambda frame, files: parquet_parts(frame, files)[0].with_name("*.parquet"),
    "Parquet, turned": lambda frame, files: daskcca.File(
        files.written(frame.set_axis(as_text(frame.index)).T.to_parquet, ".parquet"),
        features_in_rows=True,
    ),
    "Arrow dataset in memory": lambda frame, _: arrow_dataset(arrow().table(columns(frame))),
    "featureCounts": lambda frame, files: files.written(partial(feature_counts, frame), ".txt"),
    "NetCDF list": netcdf_parts,
    "NetCDF pattern, siblings": lambda frame, files: netcdf_parts(frame, files, siblings)[
        0
    ].with_name("part-*.nc"),
    "list of frames": lambda frame, _: [
        frame.filter(regex="[012]"),
        frame.filter(regex="[345]").iloc[::-1],
    ],
    "DataArray, Dask": lambda frame, _: indexed(frame).chunk(4),
    "DataArray, counted": lambda frame, _: unindexed(frame).assign_coords(
        samples=range(40), genes=range(6)
    ),
    "Dataset, siblings": lambda frame, _: siblings(frame),
    "DataTree": lambda frame, _: xr.DataTree.from_dict({"a/b": indexed(frame).to_dataset()}),
    "CSV, turned": lambda frame, files: daskcca.File(
        files.written(frame.T.to_csv, ".csv"), features_in_rows=True
    ),
    "NetCDF": lambda frame, files: files.netcdf(indexed(frame)),
    "NetCDF, no index": lambda frame, files: files.netcdf(unindexed(frame)),
    "NetCDF, siblings": lambda frame, files: files.netcdf(siblings(frame)),
    "classic NetCDF, siblings": lambda frame, files: files.netcdf(
        siblings(frame), format="NETCDF3_CLASSIC"
    ),
    "netCDF4 variable": netcdf_variable,
    "h5py dataset": with_scales,
    "Zarr": lambda frame, files: files.zarr(indexed(frame)),
    "Zarr, siblings": lambda frame, files: files.zarr(siblings(frame)),
    "zarr.Array": lambda frame, files: zarr.open_group(files.zarr(siblings(frame)), mode="r")["v"],
}
# AnnData's ids are always text.
ANNOTATED = {
    "AnnData": lambda frame, _: annotated(frame),
    "AnnData, view": lambda frame, _: annotated(frame.iloc[::-1], scipy.sparse.csr_matrix)[::-1],
    "MuData": lambda frame, _: multimodal(frame),
    "h5ad": lambda frame, files: files.written(annotated(frame).write_h5ad, ".h5ad"),
    "h5ad, CSC": lambda frame, files: files.written(
        annotated(frame, scipy.sparse.csc_matrix).write_h5ad, ".h5ad"
    ),
    "h5mu": lambda frame, files: files.written(multimodal(frame).write_h5mu, ".h5mu"),
    "AnnData in Zarr, CSR": lambda frame, files: files.written(
        annotated(frame, scipy.sparse.csr_matrix).write_zarr, ".zarr"
    ),
}
EVERY_INPUT = INPUTS | ANNOTATED


@pytest.fixture
def files(tmp_path):
    with Files(tmp_path) as files:
        yield files


@pytest.mark.parametrize(
    ("kind", "ids"), [*itertools.product(INPUTS, IDS), *itertools.product(ANNOTATED, ["text"])]
)
def test_shuffled_rows_are_paired_by_their_ids(kind, ids, files):
    x = EVERY_INPUT[kind](pd.DataFrame(X, IDS[ids], GENES).iloc[ROWS], files)
    model = fit(x, pd.DataFrame(Y, IDS[ids]))
    assert_same_model(model, PLAIN)
    assert "by label" in model.summary()


@pytest.mark.parametrize("kind", ["Parquet folder", "Feather", "Arrow dataset", "NetCDF list"])
def test_the_workers_read_the_files(kind, files, client, monkeypatch):
    x = INPUTS[kind](pd.DataFrame(X, IDS["text"], GENES).iloc[ROWS], files)
    for lazy in LazyColumns, LazyNetCDFArray:
        monkeypatch.setattr(lazy, "__getitem__", lambda *_: pytest.fail("read by the driver"))
    model = daskcca.SparseCCA(3, 2, refine=False, strategy="on-demand")
    with taking("on-demand"):
        assert_same_model(model.fit(x, pd.DataFrame(Y, IDS["text"])), PLAIN)
    scores = model.transform(x)
    assert scores.chunks is not None
    np.testing.assert_allclose(scores, PLAIN.transform(X[ROWS]))


@pytest.mark.parametrize("kind", EVERY_INPUT)
def test_shuffled_columns_are_matched_by_their_names(kind, files):
    frame = pd.DataFrame(X, IDS["text"], GENES)
    model = fit(EVERY_INPUT[kind](frame, files), pd.DataFrame(Y, IDS["text"]))
    scores = model.transform(EVERY_INPUT[kind](frame.iloc[:, COLUMNS], files))
    np.testing.assert_allclose(np.sort(np.ravel(scores)), np.sort(PLAIN.transform(X)[:, 0]))
    chosen = GENES[np.flatnonzero(PLAIN.x_weights_)]
    assert all(gene in model.to_frame().to_csv() for gene in chosen)


@pytest.mark.parametrize("ids", ["text", "integers"])
@pytest.mark.parametrize("kind", TABLES)
def test_shuffled_confounds_are_paired_by_their_ids(kind, ids, files):
    values = X[:, :2] + np.random.default_rng(1).normal(size=(40, 2))
    about = TABLES[kind](pd.DataFrame(values, IDS[ids], GENES[:2]).iloc[ROWS], files)
    x, y = pd.DataFrame(X, IDS[ids]), pd.DataFrame(Y, IDS[ids])
    assert_same_model(fit(x, y, about), fit(X, Y, values))


def bed(dosages, files):
    return files.written(write_bed, ".bed", dosages=dosages)


def vcz(dosages, files):
    return files.written(write_vcz, ".vcz", dataset=vcf_dataset(dosages), chunks=(16, 25, 2))


def open_vcz(dosages, files):
    return xr.open_zarr(vcz(dosages, files), consolidated=False)


# Each makes an input from a DataFrame of dosages.
GENOTYPES = {
    "bed": bed,
    "open_bed": lambda dosages, files: bed_reader.open_bed(bed(dosages, files)),
    "VCF Zarr": vcz,
    "zarr.Group": lambda dosages, files: zarr.open_group(vcz(dosages, files), mode="r"),
    "Dataset": open_vcz,
    "Dataset, selected": lambda dosages, files: open_vcz(dosages[::-1], files).isel(
        samples=slice(None, None, -1)
    ),
    "Dataset in memory": lambda dosages, _: vcf_dataset(dosages),
    "DataArray": lambda dosages, files: (
        open_vcz(dosages, files).set_coords(["sample_id", "variant_id"]).call_genotype
    ),
}


def check_genotypes(kind, files, strategy):
    dosages, traits = cohort(samples=40)
    table = traits.set_index([traits.index, traits.index]).rename_axis(["FID", "IID"]).iloc[ROWS]
    y = files.written(table.to_csv, ".pheno", sep=" ")
    model, expected = (
        daskcca.SparseCCA(2, 2, missing="mean", refine=False, strategy=own)
        for own in (strategy, "auto")
    )
    with pytest.warns(daskcca.DaskCCAWarning, match="filled"):
        with taking(strategy):
            model.fit(GENOTYPES[kind](dosages, files), y)
        assert_same_model(model, expected.fit(dosages.to_numpy(), traits.to_numpy()))
    assert {"rs7", "rs21"} < set(model.to_frame().label)
    scores = model.transform(GENOTYPES[kind](dosages.iloc[ROWS, ::-1], files))
    np.testing.assert_allclose(scores, expected.transform(dosages.to_numpy()[ROWS]))
    assert list(dosages.index[ROWS]) in [list(ids.values) for ids in scores.samples.coords.values()]


@pytest.mark.parametrize("kind", GENOTYPES)
def test_genotypes_equal_their_dosages(kind, files):
    check_genotypes(kind, files, "auto")


@pytest.mark.parametrize(
    ("kind", "strategy"),
    [
        ("bed", "on-demand"),
        ("open_bed", "stored"),
        ("VCF Zarr", "on-demand"),
        ("Dataset, selected", "auto"),
    ],
)
def test_the_workers_read_genotypes(kind, strategy, files, client, monkeypatch):
    monkeypatch.setattr(bed_reader.open_bed, "read", lambda *_: pytest.fail("read by the driver"))
    check_genotypes(kind, files, strategy)


@pytest.mark.parametrize("places", [150_000_000 + 20 * np.arange(6), np.arange(6) / 7])
def test_features_are_matched_by_numbers_that_are_no_index(places):
    x = xr.DataArray(X, {"place": ("f", places)}, ("s", "f"))
    np.testing.assert_allclose(fit(x, Y).transform(x[:, COLUMNS]), PLAIN.transform(X))


def test_a_variable_keeps_the_names_of_its_dimensions():
    model = daskcca.SparseCCA(3, 2, refine=False, sample_dim="s")
    assert_same_model(model.fit(xr.Variable(("f", "s"), X.T), Y), PLAIN)


def test_polars_types_give_what_pandas_gives():
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame({"flag": [True, None, False], "price": [1, 2, None]})
    frame = frame.with_columns(pl.col("price").cast(pl.Decimal(5, 2)))
    (field,) = daskcca.readers.to_fields(frame, "X", None)
    np.testing.assert_array_equal(field.array, [[1, 1], [np.nan, 2], [0, np.nan]])
    assert fit(X, pl.DataFrame(Y)).transform(pl.DataFrame(X).to_numpy()).shape == (40, 1)
    model = daskcca.SparseCCA(1, 1).fit(X, pl.Series("height", Y[:, 0]))
    assert model.to_frame().label.iloc[1] == "height"


def test_a_column_of_times_keeps_its_zone():
    times = pd.date_range("2001", periods=40, freq="h", tz="Asia/Tokyo", name="when")
    pl = pytest.importorskip("polars")
    x = pd.DataFrame(X, times, GENES).iloc[ROWS].reset_index()
    for frame in x, pl.from_pandas(x):
        assert_same_model(fit(frame, pd.DataFrame(Y, times.tz_convert("UTC"))), PLAIN)


def test_a_netcdf_variable_leaves_the_settings_of_its_file_alone(files):
    variable = netcdf_variable(pd.DataFrame(X, IDS["dates"], GENES), files)
    daskcca.plan(variable, variable)
    assert variable.group()["date"].mask and variable.group()["date"].scale


def test_labels_that_no_reader_knows_are_reported():
    class Unknown:
        columns = GENES

        def __array__(self, dtype=None, copy=None):
            return X

    with pytest.warns(daskcca.DaskCCAWarning, match="labels of X, a Unknown, cannot be read"):
        assert_same_model(fit(Unknown(), Y), PLAIN)


@pytest.mark.parametrize("text", [["a", "b"] * 20, X[:, 0].astype(str)], ids=["levels", "numbers"])
def test_text_that_is_no_ids_is_refused(text):
    with pytest.raises(daskcca.InputError, match="not real numbers.*'kind'"):
        fit(pd.DataFrame({"kind": text, **dict(enumerate(X.T))}), Y)
