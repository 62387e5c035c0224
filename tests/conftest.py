import os
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["MPLBACKEND"] = "agg"
# Parallel test processes inherit this, so that their BLAS threads do not fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Otherwise each of a hundred workers, kernels and commands compiles the package anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
_STARTING_FOLDER = Path.cwd()  # tests change the working folder


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data sets that docs/benchmarks.md describes."""
    if not os.environ.get("DASKCCA_DATA"):
        pytest.skip("set DASKCCA_DATA to the folder of public data sets")
    folder = _STARTING_FOLDER / os.environ["DASKCCA_DATA"]
    if not folder.is_dir():
        pytest.fail(f"DASKCCA_DATA names {folder}, which is not a folder")
    return folder


@pytest.fixture(scope="session")
def _two_workers():
    from tests.helpers import local_cluster

    with local_cluster(2) as cluster:
        yield cluster


@pytest.fixture
def client(_two_workers):
    """Makes a shared cluster of two worker processes the active one, for one test."""
    from distributed import Client

    with Client(_two_workers) as client:
        yield client


class S3(NamedTuple):
    url: str
    options: dict
    env: dict

    def bucket(self):
        import s3fs

        name = f"test-{uuid.uuid4().hex[:12]}"
        s3fs.S3FileSystem(**self.options).mkdir(name)
        return f"s3://{name}"


@pytest.fixture(scope="session")
def s3():
    """A real S3 server on loopback, with dummy keys."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            url, key, secret = f"http://127.0.0.1:{port}", "dummy-key-id", "dummy-secret-value"
            env = {
                "AWS_ENDPOINT_URL": url,
                "AWS_ACCESS_KEY_ID": key,
                "AWS_SECRET_ACCESS_KEY": secret,
                "AWS_DEFAULT_REGION": "us-east-1",
                "AWS_EC2_METADATA_DISABLED": "true",
            }
            yield S3(url, {"endpoint_url": url, "key": key, "secret": secret}, env)
        finally:
            server.terminate()
