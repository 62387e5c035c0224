"""A Dask collection gives what dask.compute gives, by the right route."""

import gc
import os
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import get_worker
from xarray.core.indexing import LazilyIndexedArray

import daskcca
from daskcca.data.graphs import scheduled
from tests import oracle
from tests.helpers import assert_same_model, counted, linked, to_zarr, whole
from tests.hooked_arrays import hooked

X, Y = linked(samples=240)
LABELS = [f"s{row:03}" for row in range(len(X))]


@pytest.fixture(params=["threads", "cluster"])
def anywhere(request):
    if request.param == "cluster":
        request.getfixturevalue("client")


@pytest.fixture
def dd():
    return pytest.importorskip("dask.dataframe", exc_type=ImportError)


@pytest.fixture
def computations(monkeypatch):
    """Grows by one each time that inputs are handed to the scheduler."""
    made, make = [], scheduled.SpillFolder
    monkeypatch.setattr(scheduled, "SpillFolder", lambda: made.append(1) or make())
    return made


@pytest.fixture
def scratch(tmp_path):
    """Dask's temporary folder, with so little memory that computed inputs must go there."""
    (folder := tmp_path / "scratch").mkdir()
    with dask.config.set({"temporary-directory": str(folder), "daskcca.task-memory": "2MB"}):
        yield folder


class Shuffler:
    """A user's function that puts a chunk's rows in a new order each time, and counts its calls."""

    def __init__(self, folder):
        self.log = folder / "calls"
        self.log.touch()

    def __call__(self, chunk):
        with open(self.log, "ab") as file:
            file.write(b".")
        order = np.random.default_rng().permutation(len(chunk))
        return chunk.iloc[order] if isinstance(chunk, pd.DataFrame) else chunk[order]

    @property
    def calls(self):
        return self.log.stat().st_size

    def columns_of(self, *arrays, rows=60):
        """The arrays, lazily shuffled as one."""
        joint = np.column_stack(arrays)
        lazy = da.from_array(joint, (rows, -1)).map_blocks(self, meta=joint[:0])
        ends = np.cumsum([0, *(array.shape[1] for array in arrays)])
        return [lazy[:, part] for part in map(slice, ends, ends[1:])]


@pytest.fixture
def shuffler(tmp_path):
    return Shuffler(tmp_path)


def assert_covariance(cov, x, y):
    x, y = (np.ma.filled(np.ma.asarray(view, float), np.nan) for view in (x, y))
    expected = oracle.covariance(x.reshape(len(x), -1), y)
    np.testing.assert_allclose(whole(cov), expected, atol=1e-12 * np.abs(expected).max(), rtol=0)


def packed(path, write):
    data = xr.Dataset({"v": (("time", "a", "b"), X.reshape(-1, 3, 4))}, {"a": [0.0, 0.5, 1.0]})
    data["time"] = pd.date_range("2000", periods=len(X), freq="MS")
    packing = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -32768}
    if write == "zarr":
        data.to_zarr(path, encoding={"v": packing}, zarr_format=2)
        return xr.open_zarr(path, chunks={}).v.chunk(time=60).drop_vars("time")
    data.to_netcdf(path, encoding={"v": packing})
    return xr.open_dataset(path, chunks={"time": 24}).v.drop_vars("time")


def memory_map(path):
    np.save(f"{path}.npy", X)
    return da.from_array(np.load(f"{path}.npy", mmap_mode="r"), (50, 5))


def lazy(rows=30, columns=5):
    return da.from_array(X, (rows, columns))


IN_TASKS = {
    "from_zarr": lambda path: da.from_zarr(str(to_zarr(path, X, (70, 5)))),
    "open_zarr": lambda path: packed(path, "zarr"),
    "open_dataset": lambda path: packed(path, "netcdf"),
    "xarray's arithmetic": lambda path: (
        (v := packed(path, "netcdf")).where(v > 0).fillna(1) * np.cos(v.a)
    ).stack(f=("a", "b")),
    "memory map": memory_map,
    "slices": lambda path: lazy().T[[7, 1, 2]].T[::-1],
    "ufuncs": lambda path: np.log1p(abs(lazy().astype("f4"))) * 2 + da.ones(12),
    "concatenation": lambda path: da.concatenate([lazy()[100:], lazy()[:100]]),
    "merging rechunk": lambda path: lazy().rechunk((120, 12), method="tasks"),
    "persisted": lambda path: (lazy() * 2).persist() + 1,
    "standardised": lambda path: (lazy() - lazy().mean(axis=0)) / lazy().std(axis=0),
    "standardised anomaly": lambda path: (x := lazy() - lazy().mean(axis=0)) / x.std(axis=0),
    "anomaly of persisted": lambda path: (x := (lazy() * 3).persist()) - x.mean(axis=0),
}


def annotated(path):
    with dask.annotate(retries=2):
        return lazy() + 1


BY_SCHEDULER = {
    "user's function": lambda path: lazy().map_blocks(lambda chunk: chunk**2),
    "seeded draws": lambda path: da.random.default_rng(0).normal(size=X.shape, chunks=50),
    "delayed": lambda path: da.from_delayed(dask.delayed(np.flipud)(X), X.shape, float),
    "annotated": annotated,
    "cumulative": lambda path: lazy().cumsum(axis=0),
    "all-to-all rechunk": lambda path: lazy(240, 1).rechunk((20, 12), method="tasks"),
    "a large reduction": lambda path: da.from_array(np.stack([X] * 9), (1, 240, 12)).mean(axis=0),
    "unknown lengths": lambda path: (x := lazy().map_blocks(np.flipud))[x[:, 0] < np.inf],
}


@pytest.mark.parametrize("kind", [*IN_TASKS, *BY_SCHEDULER])
def test_each_graph_takes_its_route_to_the_same_values(kind, anywhere, computations, tmp_path):
    x = (IN_TASKS | BY_SCHEDULER)[kind](tmp_path / "x")
    assert_covariance(daskcca.covariance(x, Y), np.asarray(x.compute()), Y)
    assert len(computations) == (kind in BY_SCHEDULER)


def test_a_users_function_is_found_in_a_ufunc_or_behind_xarray(computations):
    class Backend(xr.backends.BackendArray):
        shape, dtype = X.shape, X.dtype

        def __getitem__(self, key):
            return X[key.tuple]

    x = xr.DataArray(xr.Variable(("s", "f"), LazilyIndexedArray(Backend()))).chunk(s=60)
    assert_covariance(daskcca.covariance(x, Y), X, Y)
    x = lazy().map_blocks(np.frompyfunc(abs, 1, 1), dtype=float)
    assert_covariance(daskcca.covariance(x, Y), abs(X), Y)
    assert len(computations) == 2


@pytest.mark.parametrize("passes", [2, 3])
def test_an_anomaly_reads_its_source_again_and_copies_nothing(passes, computations):
    array, reads = counted(X, (20, 12))
    x = xr.DataArray(da.from_array(array, (20, 12), name=False), dims=("time", "f"))
    x, expected = x - x.mean("time"), X
    if passes == 3:
        x, expected = x / x.std("time"), X / X.std(axis=0)
    plan = daskcca.plan(x, Y)
    assert (plan.passes, plan.computed_bytes) == (passes, (passes - 1) * X[0].nbytes)
    assert not sum(reads.values())
    cov = daskcca.covariance(x, Y)
    assert_covariance(cov, expected, Y)
    assert (set(reads.values()), cov.io.data_passes, computations) == ({passes}, passes, [])


def test_a_monthly_anomaly_reads_each_chunk_once_and_not_once_for_each_month():
    array, reads = counted(X[:48], (24, 12))
    x = xr.DataArray(da.from_array(array, (24, 12), name=False), dims=("time", "f"))
    by_month = x.assign_coords(month=("time", np.arange(48) % 12)).groupby("month")
    cov = daskcca.covariance(by_month - by_month.mean(), Y[:48])
    assert_covariance(cov, X[:48] - np.tile(X[:48].reshape(4, 12, 12).mean(axis=0), (4, 1)), Y[:48])
    assert set(reads.values()) == {1}


@pytest.mark.parametrize("then", [lambda x: x - x.mean(axis=0), lambda x: x.map_blocks(np.copy)])
def test_the_schedulers_reads_are_retried(then):
    failures = [ConnectionResetError()]

    def flaky(chunk, index):
        if index == (3, 0) and failures:
            raise failures.pop()
        return chunk

    assert_covariance(daskcca.covariance(then(hooked(X, (20, 12), flaky)), Y), X, Y)
    assert not failures


def test_stateful_draws_that_both_views_share(anywhere):
    x = da.random.default_rng(0).choice(3, size=(400, 4), chunks=(100, 4))
    sigma = whole(daskcca.covariance(x, 2 * x[:, :2]))
    np.testing.assert_allclose(sigma[4:, 4:], 4 * sigma[:2, :2])
    np.testing.assert_allclose(sigma[:2, 4:], 2 * sigma[:2, :2])


def test_a_p2p_rechunk_and_futures_in_tasks(client):
    shift = client.scatter(np.arange(12.0))
    x = lazy(240, 2).rechunk((40, 12), method="p2p").map_blocks(np.multiply, shift, dtype=float)
    assert_covariance(daskcca.covariance(x, Y), X * np.arange(12), Y)


def test_annotations_reach_the_scheduler(client):
    for worker in client.nthreads():

        def only_there(chunk, worker=worker):
            return chunk * (get_worker().address == worker)

        with dask.annotate(workers=[worker]):
            x = lazy().map_blocks(only_there, meta=X[:0])
        assert_covariance(daskcca.covariance(x + 0, Y), X, Y)


CONFOUNDS = X[:, :1] + Y[:, :1] ** 2
GROUPS = np.arange(len(X))[:, None] % 6
FITTED = daskcca.SparseCCA(2, 2).fit(X, Y, confounds=CONFOUNDS)
FILLING = daskcca.SparseCCA(2, 2, missing="mean").fit(X, Y)
HOLED = np.where(np.arange(len(X))[:, None] % 40 == 0, np.nan, X)
HOLED[5, np.flatnonzero(FILLING.x_weights_)] = np.nan

# Each gives numbers that the order of the samples does not affect.
ENTRIES = {
    "on demand": lambda x, y, c, g: whole(daskcca.covariance(x, y, strategy="on-demand")),
    "stored": lambda x, y, c, g: whole(daskcca.covariance(x, y, strategy="stored", confounds=c)),
    "fit": lambda x, y, c, g: daskcca.SparseCCA(2, 2).fit(x, y, confounds=c).correlations_,
    "cv": lambda x, y, c, g: daskcca.SparseCCACV(2, 1, cv=3).fit(x, y, groups=g).best_score_,
    "permutation_test": lambda x, y, c, g: (
        daskcca.permutation_test(FITTED, x, y, 2, groups=g, confounds=c).statistic
    ),
    "score": lambda x, y, c, g: FITTED.score(x, y, confounds=c),
    "score, by itself": lambda x, y, c, g: FILLING.score(x, y),
    "holdout_test": lambda x, y, c, g: (
        daskcca.holdout_test(FITTED, x + x**2, y, 30, groups=g, confounds=c).statistic
    ),
    "transform": lambda x, y, c, g: np.cov(*dask.compute(*FITTED.transform(x, y, confounds=c)),
                                           rowvar=False),
    "fit_transform": lambda x, y, c, g: np.sort(
        np.asarray(daskcca.SparseCCA(2, 2).fit_transform(x, y, confounds=c)), axis=0
    ),
}  # fmt: skip


@pytest.mark.filterwarnings("ignore:.*permutations:daskcca.DaskCCAWarning")
@pytest.mark.parametrize("entry", ENTRIES)
def test_every_entry_computes_its_inputs_once_and_together(entry, anywhere, shuffler):
    given = X, Y, CONFOUNDS, GROUPS
    found = ENTRIES[entry](*shuffler.columns_of(*given))
    np.testing.assert_allclose(found, ENTRIES[entry](*given), atol=1e-9)
    assert shuffler.calls == 4


def test_stability_computes_its_inputs_once_and_together(shuffler):
    x, y, groups = shuffler.columns_of(X, X[:, [3]] + 0.01 * Y[:, :2], GROUPS)
    found = daskcca.stability(daskcca.SparseCCA(1, 1), x, y, 4, groups=groups, random_state=0)
    assert (found.x_frequency.values[3], shuffler.calls) == (1, 4)


def test_a_score_looks_for_empty_samples_in_the_same_computation(shuffler):
    with pytest.warns(daskcca.DaskCCAWarning, match="Left out 6 sample"):
        found, expected = FILLING.score(*shuffler.columns_of(HOLED, Y)), FILLING.score(HOLED, Y)
    assert (found, shuffler.calls) == (pytest.approx(expected), 4)


def test_lazy_ids_are_computed_with_their_values(shuffler):
    x, ids = shuffler.columns_of(X, np.arange(len(X))[:, None] + 1000)
    x = xr.DataArray(x, {"sample_id": ("s", ids[:, 0].astype(int))}, ("s", "f"))
    y = xr.DataArray(Y, {"sample_id": ("s", np.arange(len(X)) + 1000)}, ("s", "g"))
    assert_covariance(daskcca.covariance(x, y), X, Y)
    assert shuffler.calls == 4 and x.sample_id.chunks is not None


def test_plan_transform_and_a_refusal_compute_nothing(shuffler, tmp_path):
    x, y = shuffler.columns_of(X, Y)
    plan = daskcca.plan(x, y)
    assert (plan.passes, plan.computed_bytes) == (2, X.nbytes + Y.nbytes)
    assert "computed first" in repr(plan) and "computed first" not in repr(daskcca.plan(X, Y))
    own = da.from_array(CONFOUNDS, 100).map_blocks(np.copy)
    assert isinstance(FITTED.transform(x, confounds=own), da.Array)
    (tmp_path / "taken").mkdir(), (tmp_path / "taken/file").touch()
    with pytest.raises(daskcca.StoreError):
        daskcca.covariance(x, y, tmp_path / "taken")
    assert shuffler.calls == 0


def test_a_store_is_reused_only_for_the_same_computed_values(shuffler, tmp_path):
    steady = lazy().map_blocks(np.square)
    daskcca.covariance(steady, Y, tmp_path / "a")
    before = sorted((tmp_path / "a").rglob("*"))
    assert_covariance(daskcca.covariance(steady, Y, tmp_path / "a"), X**2, Y)
    assert sorted((tmp_path / "a").rglob("*")) == before
    x, y = shuffler.columns_of(X, Y)
    daskcca.covariance(x, y, tmp_path / "b")
    with pytest.raises(daskcca.StoreError, match="the input values"):
        daskcca.covariance(x, y, tmp_path / "b")
    assert_covariance(daskcca.covariance(x, y, tmp_path / "b", overwrite=True), X, Y)
    assert shuffler.calls == 3 * 4


def test_chunks_of_another_shape_than_declared_are_refused():
    with pytest.raises(daskcca.InputError, match=r"has the shape \(29, 5\).*declares \(30, 5\)"):
        daskcca.covariance(lazy().map_blocks(lambda chunk: chunk[1:], meta=X[:0]), Y)


def large_draws():
    return da.random.default_rng(0).normal(size=(60_000, 40), chunks=(1000, 40))


def test_data_larger_than_memory_goes_through_files_that_are_then_removed(scratch):
    draws = large_draws()
    x, y = (draws - draws.mean(axis=0))[:, :30], draws[:, 30:]
    values = dask.compute(x, y)
    expected = daskcca.SparseCCA(2, 2).fit(*values)
    daskcca.covariance(lazy().map_blocks(np.copy), Y)  # so that no import counts
    with dask.config.set(num_workers=2):
        tracemalloc.start()
        model = daskcca.SparseCCA(2, 2).fit(x, y)
        score = model.score(x, y)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < draws.nbytes / 2
    assert not list(scratch.iterdir())
    assert_same_model(model, expected)
    assert score == pytest.approx(expected.score(*values))


@pytest.mark.parametrize("is_shared", [True, False])
def test_a_cluster_spills_to_a_shared_disk_or_else_to_its_own(
    is_shared, client, scratch, monkeypatch
):
    draws = large_draws()[:8000]
    if not is_shared:  # as a path that differs between hosts
        monkeypatch.chdir(scratch)
        dask.config.set({"temporary-directory": "/proc/self/cwd"})
    cov = daskcca.covariance(draws[:, :30], draws[:, 30:], strategy="on-demand")
    assert len(list(scratch.glob("*/*"))) == 16 * is_shared
    assert_covariance(cov, *np.hsplit(draws.compute(), [30]))
    del cov
    gc.collect()
    assert not list(scratch.iterdir())


def test_too_little_disk_is_refused_before_the_work(scratch, shuffler, monkeypatch):
    monkeypatch.setattr(scheduled, "free_temporary_bytes", lambda: 2**20)
    draws = large_draws().map_blocks(shuffler, meta=X[:0])
    with pytest.raises(daskcca.ResourceError, match="takes 18.31 MiB.*1.00 MiB.*temporary-dir"):
        daskcca.covariance(draws[:, :30], draws[:, 30:])
    assert shuffler.calls == 0 and not list(scratch.iterdir())


def test_a_disk_that_fills_up_is_explained_and_freed(scratch, monkeypatch):
    def full(*arguments, **options):
        raise OSError(28, os.strerror(28))

    monkeypatch.setattr(np, "save", full)
    with pytest.raises(daskcca.ResourceError, match="No space left.*temporary-directory"):
        daskcca.covariance(large_draws(), large_draws() + 1)
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("is_steady", [True, False])
def test_a_lost_chunk_is_made_again_only_if_it_comes_out_the_same(is_steady, client, shuffler):
    x = lazy().map_blocks(np.copy if is_steady else shuffler, meta=X[:0])
    model = daskcca.SparseCCA(2, 2)
    scores = model.fit_transform(x, Y)

    def lose_all(dask_scheduler):
        for task in list(dask_scheduler.tasks.values()):
            for worker in list(task.who_has or ()):
                dask_scheduler.worker_send(
                    worker.address, {"op": "remove-replicas", "keys": [task.key], "stimulus_id": ""}
                )

    before = scores.compute()
    client.run_on_scheduler(lose_all)
    client.run(lambda: None)
    if is_steady:
        np.testing.assert_array_equal(scores.compute(), before)
    else:
        with pytest.raises(daskcca.ResourceError, match="came out differently"):
            scores.compute()


def test_a_worker_that_leaves_while_shared_tasks_run_is_reported(client, shuffler, monkeypatch):
    workers = client.nthreads()
    monkeypatch.setattr(client, "nthreads", lambda: workers | ({} if shuffler.calls else {"a": 1}))
    with pytest.warns(daskcca.DaskCCAWarning, match="A worker left.*may not match"):
        daskcca.covariance(*shuffler.columns_of(X, Y))


def frames():
    x, y = (pd.DataFrame(v, LABELS).add_prefix(name) for v, name in ((X, "x"), (Y, "y")))
    return x, y, daskcca.SparseCCA(2, 2).fit(x, y)


@pytest.mark.parametrize("how", ["merge", "set_index", "shuffle"])
def test_frames_that_are_shuffled(how, dd, anywhere):
    x, y, expected = frames()
    left, right = (dd.from_pandas(f.assign(key=LABELS), 3) for f in (x, y))
    if how == "merge":
        left = right = left.merge(right, on="key")
    elif how == "set_index":
        left = dd.from_pandas(x.assign(key=LABELS).sample(frac=1), 3, sort=False).set_index("key")
    else:
        left, right = left.shuffle("x0"), right.shuffle("y0")
    assert_same_model(daskcca.SparseCCA(2, 2).fit(left[list(x)], right[list(y)]), expected)


def test_a_frames_ids_lengths_and_values_are_of_one_computation(dd, anywhere, shuffler):
    x, y, _ = frames()
    y["site"], y["age"] = np.where(GROUPS[:, 0] > 2, "a", "b"), CONFOUNDS[:, 0]
    lazy_x = dd.from_pandas(x, 4).map_partitions(shuffler, meta=x[:0])
    lazy_y = dd.from_pandas(y, 3)
    sides = ["site", "age"]
    model = daskcca.SparseCCA(2, 2)
    scores = model.fit_transform(lazy_x, lazy_y.drop(columns=sides), confounds=lazy_y[sides])
    expected = daskcca.SparseCCA(2, 2).fit(x, y.drop(columns=sides), confounds=y[sides])
    assert_same_model(model, expected)
    assert isinstance(scores.data, da.Array) and list(model.feature_names_in_) == list(x)
    np.testing.assert_allclose(scores.sortby("sample"), expected.transform(x, confounds=y[sides]))
    assert shuffler.calls == 4


def test_mixed_dtypes_an_id_column_and_an_empty_partition(dd, anywhere):
    x, y, _ = frames()
    x = x.assign(x1=x.x1 > x.x1.median(), x2=x.x2.round().astype("Int64"), x3=x.x3.astype("f4"))
    x.iloc[100, 2] = pd.NA
    table = x.reset_index(names="sample_id")
    lazy_x = dd.from_pandas(table, 4)
    lazy_x = lazy_x[~lazy_x.sample_id.isin(LABELS[:60])]
    model = daskcca.SparseCCA(6, 1, missing="mean", align="inner")
    with pytest.warns(daskcca.DaskCCAWarning):
        found = model.fit(lazy_x, dd.from_pandas(y.y0[::-1], 2, sort=False)).to_frame()
        pd.testing.assert_frame_equal(found, model.fit(x[60:], y.y0).to_frame())
    with pytest.raises(daskcca.InputError, match="not real numbers.*'?note"):
        model.fit(dd.from_pandas(x.assign(note="a"), 2), y)


def test_rows_that_each_partition_numbers_anew_pair_by_position(dd, tmp_path):
    x, y, expected = frames()
    x.to_csv(tmp_path / "x.csv", index=False), y.to_csv(tmp_path / "y.csv", index=False)
    lazy_x, lazy_y = (dd.read_csv(tmp_path / f"{name}.csv", blocksize=15_000) for name in "xy")
    assert lazy_x.npartitions != lazy_y.npartitions
    model = daskcca.SparseCCA(2, 2).fit(lazy_x, lazy_y)
    assert_same_model(model, expected)
    assert isinstance(model.transform(lazy_x), da.Array)


def test_the_plan_of_a_frame_keeps_none_of_its_values(dd, monkeypatch):
    x, y, _ = frames()
    monkeypatch.setattr("daskcca.readers.formats.dask_frames.numbers_of", None)
    lazy_x = dd.from_pandas(x, 3)
    for plan in daskcca.plan(lazy_x[lazy_x.x0 < np.inf], y), daskcca.plan(lazy_x, y):
        assert (plan.n_samples, plan.n_x, plan.computed_bytes) == (*X.shape, X.nbytes)
