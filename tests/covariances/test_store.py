"""Reuse, damage, repair and overwriting of a covariance store."""

import json
import os
import pickletools
import shutil

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from zarr.storage import LocalStore, MemoryStore

import daskcca
from tests import oracle
from tests.faulty_stores import files
from tests.helpers import counted, linked, to_zarr, whole
from tests.hooked_arrays import hooked

X, Y = linked(samples=300, n_x=30, n_y=26)
SIGMA = oracle.covariance(X, Y)


@pytest.fixture(autouse=True)
def several_tiles(monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.tiling.WIDEST_PANEL", 32)


@pytest.fixture
def store(tmp_path):
    daskcca.covariance(X, Y, tmp_path / "sigma")
    return tmp_path / "sigma"


def test_a_store_opens_without_the_samples_and_as_plain_zarr(store):
    cov = daskcca.open_covariance(store)
    assert (cov.n_samples, cov.n_x, cov.n_y, cov.io.bytes_read) == (300, 30, 26, 0)
    daskcca.greedy_path(cov, 1, 1)
    assert 2 * 8 * 56 <= cov.io.bytes_read < 0.4 * SIGMA.nbytes
    np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-13)
    root = zarr.open_group(store, mode="r")
    np.testing.assert_array_equal(root[f"{root.attrs['current']}/sigma"][:], whole(cov))


@pytest.mark.parametrize(
    "make", [lambda path: MemoryStore(), LocalStore, lambda p: f"memory://{p}"]
)
def test_zarr_stores_and_urls_serve_as_stores(make, tmp_path):
    store = make(tmp_path / "s")
    daskcca.covariance(X, Y, store)
    assert daskcca.covariance(X, Y, store).io.data_passes == 0
    np.testing.assert_allclose(whole(daskcca.open_covariance(store)), SIGMA, atol=1e-13)


def test_a_finished_store_is_reused_untouched(store):
    before = files(store)
    assert daskcca.covariance(X, Y, store).io.data_passes == 0
    # The same values in another container are recognised by reading them once.
    x, reads = counted(X, (300, 30))
    daskcca.covariance(x, Y, store)
    assert reads == {"c/0/0": 1}
    assert files(store) == before


@pytest.mark.parametrize("wrap", [lambda p: p, zarr.open_array, lambda p: da.from_zarr(str(p))])
@pytest.mark.parametrize("has_missing", [False, True])
@pytest.mark.filterwarnings("ignore::daskcca.DaskCCAWarning")
def test_one_value_rewritten_in_place_is_noticed(wrap, has_missing, tmp_path):
    path = to_zarr(
        tmp_path / "x", np.where(np.arange(30) == 13, np.nan, X) if has_missing else X, (50, 8)
    )
    daskcca.covariance(wrap(path), Y, tmp_path / "s")
    daskcca.covariance(wrap(path), Y, tmp_path / "s")
    zarr.open_array(path)[171, 13] = 0.25
    with pytest.raises(daskcca.StoreError, match="other inputs.*input values.*overwrite=True"):
        daskcca.covariance(wrap(path), Y, tmp_path / "s")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"center": False}, "center"),
        ({"precision": "float32"}, "precision"),
        ({"confounds": np.arange(300.0)}, "confounds"),
        ({"X": X[:, :-1]}, "shape"),
        ({"X": X[::-1]}, "input values"),
        ({"X": xr.DataArray(X, {"gene": np.arange(30)}, ("s", "gene"))}, "labels"),
    ],
)
def test_other_inputs_or_options_need_overwrite(store, change, named):
    before, arguments = files(store), {"X": X, "Y": Y, **change}
    with pytest.raises(daskcca.StoreError, match=named):
        daskcca.covariance(store=store, **arguments)
    assert files(store) == before
    daskcca.covariance(store=store, overwrite=True, **arguments)
    expected = whole(daskcca.covariance(**arguments))
    np.testing.assert_allclose(whole(daskcca.open_covariance(store)), expected, atol=1e-5)
    assert len(list(store.iterdir())) == 2


def test_a_failed_overwrite_keeps_the_finished_store(store):
    broken = X.copy()
    broken[-1, -1] = np.inf
    with pytest.raises(daskcca.InputError):
        daskcca.covariance(broken, Y, store, overwrite=True)
    np.testing.assert_allclose(whole(daskcca.open_covariance(store)), SIGMA, atol=1e-13)
    assert daskcca.covariance(X, Y, store).io.data_passes == 0


def test_corrected_data_may_follow_a_refused_first_run(tmp_path):
    with pytest.raises(daskcca.InputError):
        daskcca.covariance(np.where(X > 12, np.nan, X), Y, tmp_path / "s")
    np.testing.assert_allclose(whole(daskcca.covariance(X, Y, tmp_path / "s")), SIGMA, atol=1e-13)


def test_input_that_changes_between_reads_is_refused(tmp_path):
    noisy = hooked(X, (300, 30), lambda chunk, _: chunk + np.random.default_rng().random())
    with pytest.raises(daskcca.InputError, match="changed while"):
        daskcca.covariance(noisy, Y, tmp_path / "s")
    with pytest.raises(daskcca.StoreError, match="unfinished"):
        daskcca.open_covariance(tmp_path / "s")


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 0x04
    path.write_bytes(content)


HARMS = {
    "deleted": os.remove,
    "truncated": lambda p: os.truncate(p, p.stat().st_size // 2),
    "flipped": flip,
}


@pytest.mark.slow
@pytest.mark.parametrize("harm", HARMS)
def test_any_damaged_piece_is_named_never_misread_and_repaired(store, harm, tmp_path):
    pieces = [path.relative_to(store) for path in files(store)]
    assert len(pieces) > 15
    for piece in pieces:
        copy = shutil.copytree(store, tmp_path / "copy")
        HARMS[harm](copy / piece)
        is_tile = "sigma/c/" in str(piece)
        try:
            cov = daskcca.open_covariance(copy)
            np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-13)
            assert not is_tile
            cov.verify()
            assert harm == "flipped" and piece.name == "zarr.json"  # such as in its white space
        except daskcca.StoreError as error:
            assert (str(piece) if is_tile else "/".join(piece.parts[:2])) in str(error)
        daskcca.covariance(X, Y, copy)
        repaired = daskcca.open_covariance(copy)
        repaired.verify()
        np.testing.assert_allclose(whole(repaired), SIGMA, atol=1e-13)
        shutil.rmtree(copy)


def test_a_repair_computes_only_the_damaged_block(store):
    tiles = sorted(store.glob("run-*/sigma/c/*/*"))
    tiles[0].unlink()
    times = [tile.stat().st_mtime_ns for tile in tiles[1:]]
    daskcca.covariance(X, Y, store)
    assert tiles[0].exists()
    assert [tile.stat().st_mtime_ns for tile in tiles[1:]] == times


def test_verify_finds_a_whole_tile_in_the_wrong_place(store):
    first, second = sorted(store.glob("run-*/sigma/c/0/*"))
    shutil.copy(second, first)
    with pytest.raises(daskcca.StoreError, match="sigma/c/0/0"):
        daskcca.open_covariance(store).verify()


def test_a_newer_format_gets_a_clear_message_and_is_left_alone(store):
    document = json.loads((store / "zarr.json").read_text())
    document["attributes"]["format_version"] = 99
    (store / "zarr.json").write_text(json.dumps(document))
    before = files(store)
    for call in daskcca.open_covariance, lambda s: daskcca.covariance(X, Y, s, overwrite=True):
        with pytest.raises(daskcca.StoreError, match="version 99.*newer.*Upgrade"):
            call(store)
    assert files(store) == before


def test_kinds_of_store_are_not_confused(store, tmp_path):
    model = daskcca.SparseCCA(1, 1).fit(X, Y)
    with pytest.raises(daskcca.StoreError, match="holds a covariance"):
        model.save(store, overwrite=True)
    with pytest.raises(daskcca.StoreError, match="open_covariance"):
        daskcca.load(store)
    with pytest.raises(daskcca.StoreError, match="no store"):
        daskcca.open_covariance(tmp_path / "absent")


def test_a_store_holds_no_pickle_and_no_path(tmp_path):
    daskcca.covariance(to_zarr(tmp_path / "x", X, (70, 30)), Y, other := tmp_path / "other")
    for content in files(other).values():
        assert str(tmp_path).encode() not in content
        with pytest.raises(ValueError):
            list(pickletools.genops(content))


def test_a_store_for_larger_workers_is_still_reused(store):
    with dask.config.set({"daskcca.task-memory": "100kB"}):
        assert daskcca.covariance(X, Y, store).io.data_passes == 0


def test_a_store_with_panels_too_wide_to_check_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.tiling.WIDEST_PANEL", 8192)
    x, y = linked(samples=20, n_x=500, n_y=500)
    daskcca.covariance(x, y, tmp_path)
    with dask.config.set({"daskcca.task-memory": "100kB"}):
        assert daskcca.plan(x, y, tmp_path).strategy == "stored"  # a new run would fit
        with pytest.raises(daskcca.ResourceError, match="does not fit"):
            daskcca.covariance(x, y, tmp_path, overwrite=True)
    daskcca.open_covariance(tmp_path).verify()


def test_verify_finds_a_tile_that_was_rewritten_through_zarr(store):
    (sigma,) = store.glob("run-*/sigma")
    zarr.open_array(sigma)[40, 3] = 0.5
    with pytest.raises(daskcca.StoreError, match="sigma/c/1/0.*other values than written"):
        daskcca.open_covariance(store).verify()


def test_metadata_that_is_damaged_after_opening_is_named(store):
    cov = daskcca.open_covariance(store)
    next(store.glob("run-*/sigma/zarr.json")).write_text("{")
    with pytest.raises(daskcca.StoreError, match="sigma/zarr.json"):
        cov.rows([0])
