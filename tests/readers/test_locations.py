import pickle
import shutil
import socket
import subprocess
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor

import fsspec
import numpy as np
import pytest
import xarray as xr
import zarr

from daskcca.errors import DaskCCAWarning, InputError
from daskcca.readers import open_file, read_frame, to_fields
from daskcca.readers.file import File
from daskcca.readers.formats.zarrs.arrays import zarr_field
from daskcca.readers.paths.input_path import reading

pytestmark = pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning")

DATA = np.arange(1.0, 97).reshape(16, 6)
LAZY = ["a.zarr", "a.zarr/v", "a.zarr.zip", "a.nc", "a.npy"]


@pytest.fixture
def folder(tmp_path):
    dataset = xr.Dataset({"v": (("t", "f"), DATA)}, {"t": np.arange(1, 17)})
    dataset.to_zarr(tmp_path / "a.zarr", encoding={"v": {"chunks": (2, 6), "shards": (8, 6)}})
    shutil.make_archive(tmp_path / "a.zarr", "zip", tmp_path / "a.zarr")
    dataset.to_netcdf(tmp_path / "a.nc")
    np.save(tmp_path / "a.npy", DATA)
    np.savetxt(tmp_path / "a.csv", DATA, delimiter=",")
    return tmp_path


def in_threads(array):
    with ThreadPoolExecutor(4) as pool:
        return np.vstack(list(pool.map(lambda i: array[i : i + 2, :], range(0, 16, 2))))


def test_lazy_arrays_work_in_threads_and_in_another_process(folder, monkeypatch):
    monkeypatch.chdir(folder)
    arrays = [open_file(File(name))[0].array for name in LAZY]
    for array in arrays:
        np.testing.assert_array_equal(in_threads(array), DATA)
    script = (
        "import pickle, sys; print(*(r[3:4, 2:3].item() for r in pickle.load(sys.stdin.buffer)))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], input=pickle.dumps(arrays), cwd=folder.parent
    )
    assert list(map(float, printed.split())) == [DATA[3, 2]] * len(LAZY)


def test_s3(folder, s3):
    bucket, options = s3.bucket(), s3.options
    fs = pytest.importorskip("s3fs").S3FileSystem(**options)
    fs.put(f"{folder}/", bucket, recursive=True)
    for name in [*LAZY, "a.zarr.zip/v", "a.csv"]:
        (field,) = open_file(File(f"{bucket}/{name}", storage_options=options))
        np.testing.assert_array_equal(in_threads(pickle.loads(pickle.dumps(field.array))), DATA)
        assert field.address.startswith(f"{bucket}/{name}")
        assert name == "a.csv" or field.stamp() is not None
        assert name in ("a.csv", "a.npy") or field.coords["t"].size == 16

    array = zarr.open_array(f"{bucket}/a.zarr/v", storage_options=options)
    field = zarr_field(array)
    before = field.stamp()
    array[:2] = array.fill_value
    assert field.address == f"{bucket}/a.zarr/v"
    assert field.stamp() != before
    fs.rm(f"{bucket}/a.zarr/v/c/1/0")
    with pytest.warns(DaskCCAWarning, match="1 of its 2 shards.*1 of the chunks"):
        open_file(File(f"{bucket}/a.zarr", storage_options=options))
    with pytest.raises(InputError, match="does not exist"):
        open_file(File(f"{bucket}/b.zarr", storage_options=options))


def test_http(folder, served):
    xr.Dataset({"v": (("t", "f"), DATA)}).to_zarr(folder / "plain.zarr")
    for name in "plain.zarr", "plain.zarr/v", "a.nc", "a.npy", "a.csv?token=1":
        (field,) = open_file(File(f"{served}/{name}"))
        np.testing.assert_array_equal(in_threads(pickle.loads(pickle.dumps(field.array))), DATA)


@pytest.mark.parametrize("name", ["a.zarr", "a.csv", "a.nc"])
def test_failures_do_not_show_credentials(served, name):
    password, signature = "pass" + "word", "sig" + "ned"
    with socket.socket() as unreachable:
        unreachable.bind(("127.0.0.1", 0))
        hosts = served.removeprefix("http://"), f"127.0.0.1:{unreachable.getsockname()[1]}"
        for host, cause in zip(hosts, ["does not exist", "connect"], strict=True):
            with pytest.raises(InputError, match=cause) as caught:
                open_file(File(f"http://me:{password}@{host}/{name}?key={signature}"))
            shown = "".join(traceback.format_exception(caught.value, limit=0))
            assert password not in shown and signature not in shown


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", None, "does not exist"),
        ("a.zarr", None, "does not exist"),
        ("a.zip/v", None, "does not exist"),
        (".", None, "not a Zarr store"),
        ("a.bin", b"\1\2", "format .* is not known"),
        ("a.ods", b"PK\3\4", "as CSV"),
        ("a.xlsx", b"PK\3\4", "damaged"),
        ("a.parquet", b"PAR1\x15", "damaged"),
        ("a.parquet", None, "does not exist"),
        ("a*.nc", None, "No file matches"),
        ("zarr.json", b"{}", "Give the folder that holds it"),
        ("a.zip", b"PK\3\4", "damaged"),
        ("a.npy", b"\x93NUMPY\1", "damaged"),
        ("a.csv.gz", b"\x1f\x8b\x08", "damaged"),
        ("a.nc", b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
    ],
)
def test_what_cannot_be_opened_is_explained(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_file(File(tmp_path / name))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.npy", {"var": "v"}, "Leave out var"),
        ("a.zarr/v", {"var": "w"}, "Leave out var"),
        ("a.nc", {"var": "w"}, "no array 'w'.*'v'"),
        ("a.nc", {"features_in_rows": True}, "sample_dim"),
    ],
)
def test_options_that_do_not_fit_are_not_ignored(folder, name, options, message):
    with pytest.raises(InputError, match=message):
        open_file(File(folder / name, **options))


@pytest.mark.parametrize("path", [3, None, ""])
def test_a_file_needs_a_path(path):
    with pytest.raises(InputError, match="File needs a path or URL"):
        to_fields(File(path), "X", None)


@pytest.mark.parametrize("name", ["a.zarr", "a.nc", "a.npy"])
def test_a_side_table_must_be_a_table(folder, name):
    with pytest.raises(InputError, match=f"{name} is not a table"):
        read_frame(File(folder / name))


def test_a_web_page_is_not_taken_for_its_file(tmp_path, served):
    (tmp_path / "a.csv").write_text("\n<!DOCTYPE html>")
    with pytest.raises(InputError, match="a web page.*raw file"):
        open_file(File(f"{served}/a.csv"))


def test_a_store_may_be_named_like_a_file(folder):
    (field,) = open_file(File((folder / "a.zarr").rename(folder / "store.nc")))
    np.testing.assert_array_equal(field.array[:, :], DATA)


@pytest.mark.parametrize("name", ["a.zarr", "a.zarr.zip"])
def test_a_file_system_without_async_calls(folder, name):
    memory = fsspec.filesystem("memory")
    memory.put(f"{folder}/", f"/{folder.name}", recursive=True)
    try:
        (field,) = open_file(File(f"memory://{folder.name}/{name}"))
        np.testing.assert_array_equal(in_threads(field.array), DATA)
        assert field.coords["t"].size == 16 and field.stamp() is not None
    finally:
        memory.rm(f"/{folder.name}", recursive=True)


def test_an_array_opened_through_fsspec_may_be_local(folder):
    store = zarr.storage.FsspecStore.from_url(f"file://{folder}/a.zarr/v", read_only=True)
    field = zarr_field(zarr.open_array(store, mode="r"))
    assert field.address == str(folder / "a.zarr/v")


@pytest.mark.parametrize(
    ("error", "remedy"),
    [(ImportError, "Install that package"), (PermissionError, "Check its permissions")],
)
def test_the_remedy_fits_the_failure(error, remedy):
    with pytest.raises(InputError, match=f"Cannot read /a.nc: why .*{remedy}"), reading("/a.nc"):
        raise error("why")
