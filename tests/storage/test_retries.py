"""A web server and an S3 server that fail, for a moment or for good."""

import http.client
import http.server
import io
import shutil
import socket
import struct
import threading
import time
from collections import Counter
from contextlib import contextmanager
from email.utils import formatdate
from functools import partial

import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr

import daskcca
from daskcca.storage import retries, urls
from tests import oracle
from tests.helpers import assert_same_model, linked, to_zarr, whole

pytestmark = pytest.mark.filterwarnings("error::daskcca.DaskCCAWarning")

X, Y = linked(samples=64, n_x=4, n_y=3)
SIGMA = oracle.covariance(X, Y)


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(retries, "_FIRST_WAIT_SECONDS", 1e-4)


class Faulty(http.server.SimpleHTTPRequestHandler):
    """Asks ``server.fault(method, path)`` how to fail: with a status, another way, or not."""

    def answer(self):
        if self.headers.get("Expect"):
            self.wfile.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        fault = self.server.fault(self.command, self.path)
        self.server.seen[self.path, fault] += 1
        if fault == "reset":
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            return self.connection.close()
        if fault == "silence":
            return self.connection.recv(1)  # until the client hangs up
        is_status = isinstance(fault, int)
        status, headers, content = (
            (fault, self.server.extra, b"") if is_status else self.sound(body)
        )
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **headers}.items():
            if not (fault == "cut unannounced" and name == "Content-Length"):
                self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content[: len(content) // 2] if "cut" in str(fault) else content)
        return None

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer

    def log_message(self, *_):
        pass


class Web(Faulty):
    def sound(self, _):
        path = self.server.folder / self.path.strip("/")
        if path.is_dir():
            names = (child.name + "/" * child.is_dir() for child in path.iterdir())
            page = "".join(f'<a href="{name}"></a>' for name in names)
            return 200, {"Content-Type": "text/html"}, page.encode()
        if not path.exists():
            return 404, {}, b""
        if not (span := self.headers.get("Range")):
            return 200, {}, path.read_bytes()
        first, last = span.removeprefix("bytes=").split("-")
        part = slice(int(first), int(last) + 1) if first else slice(-int(last), None)
        return 206, {}, path.read_bytes()[part]


class S3Relay(Faulty):
    def sound(self, body):
        upstream = http.client.HTTPConnection(self.server.upstream)
        headers = {name: value for name, value in self.headers.items() if name != "Expect"}
        upstream.request(self.command, self.path, io.BytesIO(body), headers)
        reply = upstream.getresponse()
        return reply.status, dict(reply.getheaders()), reply.read()


@contextmanager
def serving(handler, **attributes):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        url = f"http://127.0.0.1:{server.server_port}"
        vars(server).update(url=url, seen=Counter(), extra={}, fault=lambda *_: None, **attributes)
        threading.Thread(target=partial(server.serve_forever, 0.01), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    to_zarr(folder / "x.zarr", X, (16, 4), dimension_names=["sample", "feature"])
    to_zarr(folder / "sharded.zarr", X, (16, 2), shards=(32, 4))
    shutil.make_archive(folder / "x", "zip", folder / "x.zarr")
    np.save(folder / "x.npy", X)
    np.savetxt(folder / "x.csv", X, delimiter=",")
    xr.Dataset({"x": (("sample", "feature"), X)}).to_netcdf(folder / "x.nc")
    return folder


@pytest.fixture
def web(files):
    with serving(Web, folder=files) as server:
        yield server


def twice_in_five(fault, within=""):
    """Fails the first two of every five like requests, since aiohttp repeats a reset itself."""
    counts = Counter()

    def decide(method, path):
        counts[method, path] += 1
        return fault if within in path and counts[method, path] % 5 in (1, 2) else None

    return decide


def failures(server):
    return sum(count for (_, fault), count in server.seen.items() if fault)


@pytest.mark.parametrize("fault", [503, "reset", "cut"])
@pytest.mark.parametrize("name", ["x.zarr", "sharded.zarr", "x.zip", "x.npy", "x.csv", "x.nc"])
def test_every_format_is_read_through_failures_of_every_request(web, name, fault):
    web.fault = twice_in_five(fault)
    np.testing.assert_allclose(whole(daskcca.covariance(f"{web.url}/{name}", Y)), SIGMA, atol=1e-12)
    assert failures(web) >= 2


@pytest.mark.parametrize("fault", [408, 429, 500, 502, 504, "silence"])
def test_each_kind_of_passing_fault_is_outlasted(web, fault, monkeypatch):
    if fault == "silence":
        monkeypatch.setattr(urls, "_SILENCE_SECONDS", 0.5)
    web.fault = twice_in_five(fault, within="c/2/0")
    cov = daskcca.covariance(f"{web.url}/x.zarr", Y)
    np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-12)
    assert failures(web) == 2


def test_a_download_that_ends_early_without_an_error_is_repeated(web):
    cut = twice_in_five("cut unannounced")
    web.fault = lambda method, path: cut(method, path) if method == "GET" else None
    np.testing.assert_allclose(whole(daskcca.covariance(f"{web.url}/x.npy", Y)), SIGMA, atol=1e-12)
    assert failures(web) == 2


@pytest.mark.parametrize("opener", [partial(zarr.open_array, mode="r"), da.from_zarr])
def test_an_array_that_the_user_opened_is_read_through_failures(web, opener):
    x = opener(f"{web.url}/x.zarr")
    web.fault = twice_in_five(503, within="/c/")
    np.testing.assert_allclose(whole(daskcca.covariance(x, Y)), SIGMA, atol=1e-12)
    assert failures(web) >= 8


@pytest.mark.parametrize("header", [lambda: "7", lambda: formatdate(time.time() + 8, usegmt=True)])
def test_waits_double_and_heed_retry_after(web, header, monkeypatch):
    monkeypatch.setattr(retries, "_FIRST_WAIT_SECONDS", 0.25)
    monkeypatch.setattr("tenacity.nap.time.sleep", (waits := []).append)
    web.fault, web.extra = lambda *_: 429, {"Retry-After": header()}
    with pytest.raises(daskcca.InputError, match="failed 8 times in a row.* 429.*again"):
        daskcca.covariance(f"{web.url}/x.csv", Y)
    assert len(waits) == 7
    assert all(5 < wait < 8.3 for wait in waits[:5])
    np.testing.assert_allclose(waits[5:], [8, 16], atol=0.26)


def test_parts_of_a_shard_are_read_through_failures_until_the_limit(web):
    x = da.from_zarr(f"{web.url}/sharded.zarr", chunks=(16, 2))
    faults = iter([503, None, 503])  # the index, and then a chunk
    web.fault = lambda *_: next(faults, None)
    np.testing.assert_allclose(whole(daskcca.covariance(x, Y)), SIGMA, atol=1e-12)
    assert failures(web) == 2
    web.fault = lambda *_: 503
    with pytest.raises(daskcca.InputError, match="8 times in a row.* 503"):
        daskcca.covariance(x, Y)


@pytest.mark.parametrize("fault", [503, "reset", 403])
@pytest.mark.parametrize("name", ["x.zarr", "sharded.zarr"])
def test_a_failing_server_is_not_taken_for_an_absent_chunk(web, name, fault):
    x = zarr.open_array(f"{web.url}/{name}", mode="r")
    web.fault = lambda _, path: fault if path.endswith("c/1/0") else None
    with pytest.raises(daskcca.InputError, match="403" if fault == 403 else "8 times"):
        daskcca.covariance(x, Y)
    if fault == 403:
        assert failures(web) == 1


def test_a_server_that_refuses_listings_still_serves_an_array(web, files):
    web.fault = lambda _, path: 403 if (files / path.strip("/")).is_dir() else None
    np.testing.assert_allclose(whole(daskcca.covariance(f"{web.url}/x.zarr", Y)), SIGMA, atol=1e-12)


def test_a_wrong_address_fails_at_once(web, monkeypatch):
    monkeypatch.setattr(retries, "_wait_seconds", lambda _: pytest.fail("it was repeated"))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for root in web.url, f"http://127.0.0.1:{deaf.getsockname()[1]}":
            with pytest.raises(daskcca.InputError, match="absent.csv"):
                daskcca.covariance(f"{root}/absent.csv", Y)


@pytest.fixture
def relay(s3):
    """S3 behind a faulty relay. botocore's own repeats are off, so that ours are what is tested."""
    with serving(S3Relay, upstream=s3.url.removeprefix("http://")) as server:
        once = {"retries": {"total_max_attempts": 1}}
        server.options = {**s3.options, "endpoint_url": server.url, "config_kwargs": once}
        yield server


@pytest.mark.slow
def test_inputs_stores_and_outputs_on_s3_get_through_failures(s3, relay):
    bucket = s3.bucket()
    to_zarr(f"{bucket}/x", X, (32, 4), storage_options=s3.options)
    counts = Counter()

    def the_first_of_its_kind(method, path):
        counts[method, path] += 1
        return 500 if counts[method, path] == 1 else None

    relay.fault = the_first_of_its_kind
    model = daskcca.SparseCCA(2, 2, store=f"{bucket}/sigma", storage_options=relay.options)
    model.fit(f"{bucket}/x", Y).save(f"{bucket}/model")
    model.to_csv(f"{bucket}/weights.csv")
    loaded = daskcca.load(f"{bucket}/model", storage_options=relay.options)
    assert_same_model(loaded, daskcca.SparseCCA(2, 2).fit(X, Y))
    assert {"GET", "HEAD", "PUT", "POST"} <= {method for method, _ in counts}


@pytest.mark.slow
@pytest.mark.parametrize("piece", ["sigma/c/0/0", "moments/c/0/0/0"])
def test_a_store_on_a_failing_server_is_not_called_damaged(s3, relay, piece):
    store = f"{s3.bucket()}/sigma"
    daskcca.covariance(X, Y, store, storage_options=s3.options)
    relay.fault = lambda _, path: 500 if path.endswith(piece) else None
    with pytest.raises(daskcca.StoreError, match="8 times in a row.* 500.* recovered"):
        daskcca.covariance(X, Y, store, storage_options=relay.options)
    assert daskcca.covariance(X, Y, store, storage_options=s3.options).io.data_passes == 0


@pytest.mark.slow
def test_nor_when_only_some_rows_of_a_tile_are_read(s3, relay):
    store = f"{s3.bucket()}/sigma"
    daskcca.covariance(*linked(), store, storage_options=s3.options)
    cov = daskcca.open_covariance(store, storage_options=relay.options)
    to_come = iter([None])  # the tile's index is read, and then the server fails
    relay.fault = lambda _, path: next(to_come, 500) if path.endswith("sigma/c/0/0") else None
    with pytest.raises(daskcca.StoreError, match="8 times in a row.* 500.* recovered"):
        cov.rows([0])
