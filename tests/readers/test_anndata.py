"""AnnData and MuData give the fit of the same values in NumPy, whatever holds them."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import zarr
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import daskcca
from daskcca import File, InputError
from daskcca.cli import main
from daskcca.readers.sparse import stored
from tests.fields import field_of, values_of
from tests.helpers import assert_same_model, taking

anndata, mudata, h5py = map(pytest.importorskip, ["anndata", "mudata", "h5py"])
pytestmark = pytest.mark.filterwarnings(
    "ignore:::mudata", "ignore::FutureWarning", "error::daskcca.DaskCCAWarning"
)

RNG = np.random.default_rng(0)
X = (RNG.integers(1, 5, (120, 14)) * (RNG.random((120, 14)) < 0.25)).astype("f4")
Y = RNG.normal(size=(120, 4)) + X[:, [2, 5, 5, 9]] - X[:, [3, 3, 11, 0]]
CELLS, GENES = pd.Index([f"c{at}" for at in range(120)]), pd.Index([f"g{at}" for at in range(14)])
OBS = pd.DataFrame(
    {
        "batch": pd.Categorical(RNG.integers(3, size=120)),
        "kind": pd.Categorical(RNG.choice(["B", "T"], 120)),
        "donor": np.arange(120) // 10,
        "depth": X.sum(axis=1) + RNG.normal(size=120),
    },
    CELLS,
)
ROWS = RNG.permutation(120)
SHUFFLED_Y = pd.DataFrame(Y, CELLS).iloc[ROWS]
LAYOUTS = {"dense": np.array, "CSR": sp.csr_matrix, "CSC": sp.csc_matrix}


def fit(x, y=SHUFFLED_Y, confounds=None, **options):
    return daskcca.SparseCCA(3, 2, refine=False, **options).fit(x, y, confounds=confounds)


PLAIN = fit(X, Y)


def cells(layout="CSR"):
    """Each part has other values, so that none can pass for another."""
    as_stored = LAYOUTS[layout]
    data = anndata.AnnData(as_stored(X**3), OBS.copy(), pd.DataFrame(index=GENES))
    data.raw = data[:, ::-1].copy()
    data.X, data.layers["root"] = as_stored(X), as_stored(np.sqrt(X))
    data.obsm["few"] = as_stored(X[:, :6])
    data.obsm["table"] = pd.DataFrame(X[:, 4:], CELLS, GENES[4:])
    return data


PARTS = {
    None: (X, GENES),
    "layers/root": (np.sqrt(X), GENES),
    "raw": (X[:, ::-1] ** 3, GENES[::-1]),
    "obsm/few": (X[:, :6], range(6)),
    "obsm/table": (X[:, 4:], GENES[4:]),
}


def multimodal(layout="CSR"):
    proteins = anndata.AnnData(Y[ROWS], OBS[["donor"]].iloc[ROWS])
    return mudata.MuData({"rna": cells(layout), "protein": proteins})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cells")
    for layout, compression in zip(LAYOUTS, ["lzf", "gzip", None], strict=True):
        cells(layout).write_h5ad(folder / f"{layout}.h5ad", compression=compression)
    cells().write_zarr(folder / "CSR.zarr")
    multimodal().write_h5mu(folder / "both.h5mu")
    multimodal("CSC").write_zarr(folder / "both.zarr")
    return folder


@pytest.fixture
def backed(folder):
    """Opens a file of the folder, and closes it after the test."""
    opened = []

    def open_backed(name):
        read = mudata.read_h5mu if name.endswith("mu") else anndata.read_h5ad
        opened.append(read(folder / name, backed="r"))
        return opened[-1]

    yield open_backed
    for data in opened:
        data.file.close()


HOLDERS = {
    "object": lambda *_: (cells(), ""),
    "dense object": lambda *_: (cells("dense"), ""),
    "MuData": lambda *_: (multimodal(), "rna/"),
    "backed": lambda _, backed: (backed("CSC.h5ad"), ""),
    "backed MuData": lambda _, backed: (backed("both.h5mu"), "rna/"),
    "dense, lzf": lambda folder, _: (folder / "dense.h5ad", ""),
    "CSR, gzip": lambda folder, _: (folder / "CSR.h5ad", ""),
    "CSC": lambda folder, _: (folder / "CSC.h5ad", ""),
    "Zarr": lambda folder, _: (folder / "CSR.zarr", ""),
    "h5mu": lambda folder, _: (folder / "both.h5mu", "rna/"),
    "MuData in Zarr": lambda folder, _: (folder / "both.zarr", "mod/rna/"),
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_every_part_has_its_values_and_names(holder, folder, backed):
    data, prefix = HOLDERS[holder](folder, backed)
    for part, (expected, names) in PARTS.items():
        field = field_of(File(data, var=prefix + (part or "") or None))
        np.testing.assert_array_equal(values_of(field), expected)
        assert list(field.coords["obs"].values) == list(CELLS)
        assert list(field.coords.indexes.get(field.dims[1], range(6))) == list(names)
    field = field_of(File(data, var=prefix + "obs/depth"))
    np.testing.assert_array_equal(values_of(field), OBS["depth"])
    assert list(field.coords["obs"].values) == list(CELLS)


@pytest.mark.parametrize(
    "holder", ["MuData", "backed", "dense, lzf", "CSR, gzip", "Zarr", "h5mu", "MuData in Zarr"]
)
def test_a_fit_on_a_cluster_with_confounds_from_obs(holder, folder, backed, client):
    data, prefix = HOLDERS[holder](folder, backed)
    x, confounds = File(data, var=prefix or None), File(data, var=["batch", "obs/depth"])
    expected = fit(X, Y, OBS[["batch", "depth"]].reset_index(drop=True))
    with taking("on-demand"):
        model = fit(x, confounds=confounds, strategy="on-demand")
    assert_same_model(model, expected)
    assert set(model.to_frame().query("view == 'x'").label) < set(GENES)
    scores = model.transform(x, confounds=confounds)
    assert list(scores["obs"].values) == list(CELLS)
    plain = expected.transform(X, confounds=OBS[["batch", "depth"]].reset_index(drop=True))
    np.testing.assert_allclose(scores, plain, atol=1e-8)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_shuffled_file_as_y_when_nothing_is_held(layout, folder, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.cross_scan._HELD_SHARE", 0)
    monkeypatch.setattr("daskcca.data.sparse_matrix._BAND_ROWS", 32)
    model = daskcca.SparseCCA(2, 3, refine=False, strategy="on-demand")
    model.fit(SHUFFLED_Y, folder / f"{layout}.h5ad")
    assert_same_model(model, daskcca.SparseCCA(2, 3, refine=False).fit(Y, X))
    np.testing.assert_allclose(
        fit(folder / f"{layout}.h5ad").predict(folder / f"{layout}.h5ad"), PLAIN.predict(X)
    )


@given(
    layout=st.sampled_from(["CSR", "CSC"]),
    rows=st.lists(st.integers(0, 119), min_size=1, max_size=9) | st.just(range(7, 99)),
    columns=st.lists(st.integers(0, 13), min_size=1, max_size=14) | st.just(range(14)),
)
def test_any_rows_and_columns_are_taken_piece_by_piece(folder, layout, rows, columns):
    field = field_of(folder / f"{layout}.h5ad")
    field.array.chunk_entries = 1
    key = [own if isinstance(own, range) else np.array(own) for own in (rows, columns)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stored, "_PIECE_ENTRIES", 90)
        patch.setattr(stored, "_SCATTERED_ENTRIES", 50)
        np.testing.assert_array_equal(field.array.take(*key).toarray(), X[np.ix_(rows, columns)])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_backed_view_gives_its_own_cells_and_genes(layout, backed):
    rows, columns = ROWS[:90], [11, 0, 2, 3, 5, 9, 8]
    view = backed(f"{layout}.h5ad")[rows, columns]
    expected = fit(X[np.ix_(rows, columns)], Y[rows])
    for x in view, cells(layout)[rows, columns]:
        model = fit(x, SHUFFLED_Y.iloc[89::-1])
        assert_same_model(model, expected)
        np.testing.assert_allclose(model.transform(x), model.transform(cells())[rows])
    raw = field_of(File(view, var="raw"))
    np.testing.assert_array_equal(values_of(raw), PARTS["raw"][0][rows])


@pytest.mark.parametrize("names", ["new" + CELLS, CELLS[::-1]], ids=["renamed", "permuted"])
@pytest.mark.parametrize("file", ["CSR.h5ad", "dense.h5ad"])
def test_a_views_values_do_not_depend_on_its_names(file, names, backed):
    data = backed(file)
    data.obs_names, data.var_names = names, GENES[::-1]
    field = field_of(data[5:9, [3, 1]])
    assert list(field.coords["obs"].values) == list(names[5:9])
    np.testing.assert_array_equal(values_of(field), X[5:9, [3, 1]])
    assert set(data.obsm) == {"few", "table"} and not data.varm


def test_a_backed_view_needs_room_and_the_whole_does_not(backed, monkeypatch):
    monkeypatch.setattr("daskcca.readers.memory.available_memory", lambda: 100)
    data = backed("CSR.h5ad")
    with pytest.raises(daskcca.ResourceError, match="X is too large to load.*align='inner'"):
        fit(data[:90], SHUFFLED_Y.loc[CELLS[:90]])
    with pytest.warns(daskcca.DaskCCAWarning, match="dropped 30 of X"):
        model = fit(data, SHUFFLED_Y.loc[CELLS[:90]], align="inner")
    assert_same_model(model, fit(X[:90], Y[:90]))


def test_unsaved_writes_and_replaced_files(tmp_path):
    path = tmp_path / "a.h5ad"
    cells("dense").write_h5ad(path, compression="gzip")
    data = anndata.read_h5ad(path, backed="r+")
    data.X[:] = X + 1
    for x in data, path:
        np.testing.assert_array_equal(values_of(field_of(x)), X + 1)
    cells().write_h5ad(tmp_path / "b.h5ad")
    os.replace(tmp_path / "b.h5ad", path)
    np.testing.assert_array_equal(values_of(field_of(data)), X + 1)
    data.file.close()


def test_lazy_objects(folder):
    group = zarr.open_group(folder / "CSR.zarr", mode="r")
    labels = {"obs": OBS, "var": pd.DataFrame(index=GENES)}
    with h5py.File(folder / "CSC.h5ad") as file:
        matrices = [
            anndata.io.sparse_dataset(group["X"]),
            anndata.io.sparse_dataset(file["X"]),
            anndata.experimental.read_elem_lazy(group["X"], chunks=(50, 14)),
        ]
        for x in [group, *(anndata.AnnData(matrix, **labels) for matrix in matrices)]:
            model = fit(x)
            assert_same_model(model, PLAIN)
            np.testing.assert_allclose(model.transform(x), PLAIN.transform(X))
    lazy = anndata.experimental.read_lazy(folder / "CSR.zarr")
    assert_same_model(fit(lazy, confounds=File(lazy, var="kind")), fit(cells(), confounds=OBS.kind))


def test_two_modalities_as_one_view_and_in_a_list(folder):
    expected = fit(np.hstack([X, Y]), X[:, :2] + Y[:, :2] ** 2)
    y = pd.DataFrame(X[:, :2] + Y[:, :2] ** 2, CELLS)
    assert_same_model(fit(File(folder / "both.h5mu", var=["rna", "protein"]), y), expected)
    assert_same_model(fit(list(multimodal().mod.values()), y), expected)


@pytest.mark.parametrize("name", ["both.h5mu", "both.zarr"])
def test_the_command_line(name, folder, tmp_path):
    path, model, scores = str(folder / name), str(tmp_path / "model.zarr"), tmp_path / "scores.csv"
    reading = ["--x-var", "rna", "--confounds", path, "--confound", "batch"]
    folds = ["--groups", path, "--group", "rna:donor", "--classes", path, "--class", "kind"]
    sizes = ["--k-x", "3", "--k-y", "2", "--cv", "3", "--no-refine"]
    for command in (
        ["cv", path, path, "--y-var", "protein", *reading, *folds, *sizes, "-o", model],
        ["transform", model, path, *reading, "-o", str(scores)],
    ):
        result = CliRunner().invoke(main, command)
        assert result.exit_code == 0, result.output
    obs = OBS.reset_index(drop=True)
    expected = daskcca.SparseCCACV(3, 2, cv=3, refine=False, random_state=0)
    with pytest.warns(daskcca.DaskCCAWarning, match="edge of its grid"):
        expected.fit(X, Y, confounds=obs[["batch"]], groups=obs.donor, classes=obs.kind)
    assert_same_model(daskcca.load(model), expected)
    found = pd.read_csv(scores, index_col=0)
    assert list(found.index) == list(CELLS)
    np.testing.assert_allclose(found, expected.transform(X, confounds=obs[["batch"]]), atol=1e-7)


def test_an_embedding_as_confounds(folder):
    confounds = File(folder / "both.h5mu", var=["rna/obsm/few", "protein/obs/donor"])
    expected = fit(X[:, 6:], Y, np.column_stack([X[:, :6], OBS.donor]))
    assert_same_model(fit(cells()[:, 6:], confounds=confounds), expected)


@pytest.mark.parametrize(
    ("name", "var", "confound", "message"),
    [
        ("both.h5mu", None, "batch", "several modalities: .*'rna'.*var="),
        ("both.zarr", "rna/layers/no", "batch", "no array .*'rna/layers/root'"),
        ("CSR.h5ad", "counts", "batch", "no array 'counts'.*'X', 'raw', 'layers/root'"),
        ("CSR.h5ad", "obs/kind", "batch", "not real numbers.*'kind'"),
        ("CSR.h5ad", "obs/no", "batch", "no column 'no' in obs.*'batch'"),
        ("CSR.h5ad", None, None, "which columns of obs.*--confound.*'depth'"),
        ("CSR.zarr", None, "no", "no column 'no' in obs"),
        ("both.h5mu", "rna", "donor", "Several modalities.*'rna:donor'"),
        ("CSR.zarr/layers/root", None, "batch", "path of the whole store"),
    ],
)
def test_a_wrong_name_lists_the_right_ones(name, var, confound, message, folder):
    with pytest.raises(InputError, match=message):
        fit(File(folder / name, var=var), confounds=File(folder / name, var=confound))


@pytest.mark.parametrize(
    ("array", "value", "message"),
    [
        ("indices", 14, "outside its shape"),
        ("indices", -1, "outside its shape"),
        ("indptr", 10**6, "does not rise"),
    ],
)
def test_a_damaged_matrix_is_refused(array, value, message, tmp_path):
    cells().write_h5ad(path := tmp_path / "a.h5ad")
    with h5py.File(path, "r+") as file:
        file["X"][array][7] = value
    with pytest.raises(InputError, match=f"'X' in .* is damaged.*{message}"):
        fit(path)


def test_files_that_are_not_anndata(folder, tmp_path):
    path = tmp_path / "a.h5ad"
    h5py.File(path, "w").close()
    with pytest.raises(InputError, match="is not AnnData"):
        fit(path)
    for content in (folder / "CSR.h5ad").read_bytes()[:9999], b"text":
        path.write_bytes(content)
        with pytest.raises(InputError, match="damaged"):
            fit(path)


def test_a_rewritten_file_is_noticed(tmp_path):
    cells().write_h5ad(path := tmp_path / "a.h5ad")
    options = {"Y": SHUFFLED_Y, "store": tmp_path / "sigma.zarr"}
    daskcca.covariance(path, **options)
    assert daskcca.covariance(path, **options).io.data_passes == 0
    with pytest.raises(daskcca.StoreError):
        daskcca.covariance(File(path, var="layers/root"), **options)
    scores = fit(path).transform(path)
    with h5py.File(path, "r+") as file:
        file["X/data"][:] = 1
    with pytest.raises(InputError, match="changed while it was in use"):
        scores.compute()
    with pytest.raises(daskcca.StoreError):
        daskcca.covariance(path, **options)


def test_a_missing_extra_is_named(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "anndata", None)
    assert_same_model(fit(folder / "CSR.h5ad"), PLAIN)
    with pytest.raises(InputError, match="needs the anndata package.*'anndata' extra"):
        fit(folder / "CSR.h5ad", confounds=File(folder / "CSR.zarr", var="batch"))
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert_same_model(fit(folder / "CSR.zarr"), PLAIN)
    with pytest.raises(InputError, match="needs the h5py package.*'anndata' extra"):
        fit(folder / "CSR.h5ad")


def test_workers_load_hdf5plugin_or_name_it(tmp_path, client, monkeypatch):
    plugin = pytest.importorskip("hdf5plugin")
    cells().write_h5ad(path := tmp_path / "a.h5ad", compression=plugin.Zstd())
    assert_same_model(fit(path), PLAIN)
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    monkeypatch.setattr(h5py.h5z, "filter_avail", lambda _: False)  # HDF5 cannot forget a plugin
    with pytest.raises(InputError, match="filter 32015.*pip install hdf5plugin"):
        fit(path)


_BESIDE_A_HANDLE = """
import sys, h5py, daskcca
with h5py.File(sys.argv[1]) as file:
    for _ in range(3):
        depth = daskcca.File(sys.argv[1], var="obs/depth")
        daskcca.covariance(sys.argv[1], depth, confounds=daskcca.File(sys.argv[1], var="kind"))
        names = file["obs/kind/categories"]
        assert list(names.asstr()) == ["B", "T"]
"""


@pytest.mark.slow
def test_the_users_own_handle_outlives_our_reads(folder):
    subprocess.run([sys.executable, "-c", _BESIDE_A_HANDLE, folder / "CSR.h5ad"], check=True)


@pytest.mark.filterwarnings("ignore::anndata.OldFormatWarning")
def test_a_store_of_anndata_0_7(real_data):
    path = real_data / "zarr/anndata/adata_v0.7.8.zarr.zip"
    with zarr.storage.ZipStore(path) as store:
        expected = anndata.read_zarr(store)
    for var, matrix in (None, expected.X), ("layers/sparse", expected.layers["sparse"]):
        field = field_of(File(path, var=var))
        np.testing.assert_array_equal(values_of(field), matrix.toarray())
        assert list(field.coords["var"].values) == list(expected.var_names)
    loadings = field_of(File(path, var="varm/array"))
    np.testing.assert_array_equal(values_of(loadings), expected.varm["array"])
    table = daskcca.readers.read_frame(File(path, var="obs_cat"))
    assert list(table["obs_cat"]) == list(expected.obs["obs_cat"])
