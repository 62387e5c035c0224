import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import zarr
from distributed import Client, Security

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
PATIENCE = 180  # seconds; only so that a hang ends


class Site:
    """Runs the commands of deploy/ as a user would, on loopback."""

    deploy = DEPLOY

    def __init__(self, folder, s3):
        self.folder, self.certificates = folder, folder / "certificates"
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("DASK_", "AWS_"))}
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.env = inherited | s3.env | {"PATH": path}
        self.run(DEPLOY / "tls/make-certificates.sh", self.certificates).check_returncode()

    def run(self, *command, env=None):
        return subprocess.run(
            command,
            env=self.env | (env or {}),
            cwd=self.folder,
            text=True,
            capture_output=True,
            timeout=PATIENCE,
        )

    @contextmanager
    def running(self, *command, env=None):
        process = psutil.Popen(command, env=self.env | (env or {}), cwd=self.folder)
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for member in [process, *process.children(recursive=True)]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
            process.wait()

    def client(self, address):
        own = self.certificates / "client"
        security = Security(
            tls_ca_file=str(own / "ca.pem"),
            tls_client_cert=str(own / "cert.pem"),
            tls_client_key=str(own / "key.pem"),
        )
        return Client(address, security=security, timeout=PATIENCE, set_as_default=False)

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError
            time.sleep(0.05)

    def run_containers(self, scheduler, worker, client, host, replacing):
        """Run each role's (command, environment) with the image's paths and addresses made local.

        Returns the client's outcome, and the tasks that the worker ran for it.
        """
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        replacing = replacing | {
            f"//{host}:8786": f"//127.0.0.1:{port}",
            "=8786": f"={port}",
            "0.0.0.0": "127.0.0.1",
            "/opt/daskcca": str(DEPLOY),
        }

        def localised(role, command, env):
            def local(text):
                if text == "/tls" or text.startswith("/tls/") or "=/tls/" in text:
                    return text.replace("/tls", str(self.certificates / role), 1)
                for old, new in replacing.items():
                    text = text.replace(old, new)
                assert "tls://" not in text or "tls://127.0.0.1:" in text
                return text

            return map(local, command), {k: local(v) for k, v in env.items() if v is not None}

        with ExitStack() as stack:
            for role, container in (("scheduler", scheduler), ("worker", worker)):
                command, env = localised(role, *container)
                stack.enter_context(self.running(*command, env=env))
            observer = stack.enter_context(self.client(f"tls://127.0.0.1:{port}"))
            command, env = localised("client", *client)
            return self.run(*command, env=env), self.tasks_run(observer)

    @staticmethod
    def tasks_run(client):
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


class Planted:
    """Inputs in a fresh bucket, in which x[3] and y[5] are near-copies."""

    def __init__(self, s3):
        self.bucket, self.options = s3.bucket(), s3.options
        rng = np.random.default_rng(0)
        x, y = rng.normal(size=(2, 200, 12))
        y[:, 5] = x[:, 3] + 0.1 * y[:, 5]
        self.correlation = np.corrcoef(x[:, 3], y[:, 5])[0, 1]
        for name, data in (("x", x), ("y", y)):
            url = f"{self.bucket}/{name}.zarr"
            zarr.create_array(url, data=data, chunks=(100, 12), storage_options=self.options)
        self.fit = [
            *("fit", f"{self.bucket}/x.zarr", f"{self.bucket}/y.zarr", "--k-x=1", "--k-y=1"),
            f"--store={self.bucket}/covariance.zarr",
            f"--output={self.bucket}/model.zarr",
        ]

    def assert_found(self, outcome):
        import daskcca

        assert outcome.returncode == 0, outcome.stderr
        model = daskcca.load(f"{self.bucket}/model.zarr", storage_options=self.options)
        assert np.abs(model.x_weights_).argmax() == 3
        assert np.abs(model.y_weights_).argmax() == 5
        assert self.correlation - 1e-9 < model.correlations_[0] < 1
        store = f"{self.bucket}/covariance.zarr"
        assert daskcca.open_covariance(store, storage_options=self.options).n_samples == 200


@pytest.fixture(scope="session")
def site(tmp_path_factory, s3):
    return Site(tmp_path_factory.mktemp("site"), s3)


@pytest.fixture
def planted(s3):
    return Planted(s3)
