import json
import shutil
import ssl
import stat
import sysconfig
import venv
from pathlib import Path
from socket import create_connection
from types import SimpleNamespace

import psutil
import pytest

import daskcca

pytestmark = pytest.mark.slow

IMPATIENT = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "2s"}


def tls_flags(own, authority=None):
    return [
        f"--tls-ca-file={authority or own}/ca.pem",
        f"--tls-cert={own}/cert.pem",
        f"--tls-key={own}/key.pem",
    ]


def worker_command(site, address):
    return site.deploy / "tls/worker.sh", site.certificates / "worker", address


def error_of(outcome):
    assert outcome.returncode == 1
    assert "Traceback" not in outcome.stderr
    return outcome.stderr.splitlines()[-1]


@pytest.fixture(scope="module")
def cluster(site, tmp_path_factory):
    file = tmp_path_factory.mktemp("cluster") / "scheduler.json"
    script, own = site.deploy / "tls/scheduler.sh", site.certificates / "scheduler"
    with site.running(script, own, "--port=0", f"--scheduler-file={file}") as scheduler:
        site.wait_until(lambda: file.exists() and file.read_text().endswith("\n}"))
        address = json.loads(file.read_text())["address"]
        with site.running(*worker_command(site, address)) as worker, site.client(address) as client:
            site.wait_until(client.nthreads)
            processes = [scheduler, worker, *worker.children(recursive=True)]
            yield SimpleNamespace(address=address, file=file, client=client, processes=processes)


def test_each_role_has_its_own_key_that_only_the_owner_can_read(site):
    keys = [p for p in site.certificates.rglob("*") if p.is_file() and "PRIVATE" in p.read_text()]
    assert sorted(key.parent.name for key in keys) == ["client", "scheduler", "worker"]
    assert len({key.read_text() for key in keys}) == 3
    assert {stat.S_IMODE(key.stat().st_mode) for key in keys} == {0o600}


def test_existing_certificates_are_not_replaced(site):
    before = (site.certificates / "client/key.pem").read_text()
    outcome = site.run(site.deploy / "tls/make-certificates.sh", site.certificates)
    assert "Name a new folder" in error_of(outcome)
    assert (site.certificates / "client/key.pem").read_text() == before


def test_every_port_is_on_loopback(cluster):
    sockets = [each for process in cluster.processes for each in process.net_connections()]
    listening = {each.laddr for each in sockets if each.status == psutil.CONN_LISTEN}
    assert len(listening) >= 5  # scheduler, dashboard, nanny, worker, the worker's HTTP port
    assert {address.ip for address in listening} == {"127.0.0.1"}


@pytest.mark.parametrize("way", ["address", "file", "configuration"])
def test_fit_runs_on_the_cluster_against_s3(site, cluster, planted, tmp_path, way):
    own = site.certificates / "client"
    client = {"cert": f"{own}/cert.pem", "key": f"{own}/key.pem"}
    comm = {"tls": {"ca-file": f"{own}/ca.pem", "client": client}}
    configuration = {"scheduler-address": cluster.address, "distributed": {"comm": comm}}
    (tmp_path / "dask.json").write_text(json.dumps(configuration))
    flags, env = {
        "address": ([f"--scheduler={cluster.address}", *tls_flags(own)], {}),
        "file": ([f"--scheduler-file={cluster.file}", *tls_flags(own)], {}),
        "configuration": ([], {"DASK_CONFIG": str(tmp_path)}),
    }[way]
    before = site.tasks_run(cluster.client)
    planted.assert_found(site.run("daskcca", *planted.fit, *flags, env=env))
    assert site.tasks_run(cluster.client) > before


def test_a_client_without_a_certificate_is_told_what_to_give(site, cluster, planted):
    outcome = site.run("daskcca", *planted.fit, f"--scheduler={cluster.address}", env=IMPATIENT)
    assert "Cannot connect to the scheduler" in error_of(outcome)
    assert "--tls-cert" in error_of(outcome)


def test_the_scheduler_itself_demands_a_certificate(site, cluster):
    """Dask's client gives up before it connects, so the test above does not show this."""

    def greeting(with_certificate):
        own = site.certificates / "client"
        context = ssl.create_default_context(cafile=own / "ca.pem")
        context.check_hostname = False
        if with_certificate:
            context.load_cert_chain(own / "cert.pem", own / "key.pem")
        port = int(cluster.address.rpartition(":")[2])
        with context.wrap_socket(create_connection(("127.0.0.1", port), timeout=60)) as stream:
            try:
                return stream.recv(1)
            except (ssl.SSLError, ConnectionError):
                return b""

    assert greeting(with_certificate=True)
    assert not greeting(with_certificate=False)


def test_a_certificate_of_another_cluster_is_refused(site, cluster, planted, tmp_path):
    site.run(site.deploy / "tls/make-certificates.sh", tmp_path / "other").check_returncode()
    flags = tls_flags(tmp_path / "other/client", authority=site.certificates / "client")
    command = "daskcca", *planted.fit, f"--scheduler={cluster.address}", *flags
    assert "Cannot connect to the scheduler" in error_of(site.run(*command, env=IMPATIENT))


def environment_with(version, folder):
    """This environment's packages, with daskcca at another version or absent. Returns its bin."""
    venv.create(folder, symlinks=True)
    packages = next(folder.glob("lib/python*/site-packages"))
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "daskcca" not in entry.name:
            (packages / entry.name).symlink_to(entry)
    if version:
        copy = shutil.copytree(Path(daskcca.__file__).parent, packages / "daskcca")
        (copy / "_version.py").write_text(f"__version__ = {version!r}\n")
    dask = folder / "bin/dask"
    dask.write_text(f'#!/bin/sh\nunset PYTHONPATH\nexec "{folder}/bin/python" -P -m dask "$@"\n')
    dask.chmod(0o755)
    return folder / "bin"


@pytest.mark.parametrize(
    ("version", "complaint"),
    [(None, "does not have daskcca installed"), ("0.0.1", "has daskcca 0.0.1")],
)
def test_a_worker_with_the_wrong_daskcca_is_named(
    site, cluster, planted, tmp_path, version, complaint
):
    env = {"PATH": f"{environment_with(version, tmp_path / 'env')}:{site.env['PATH']}"}
    sound = set(cluster.client.nthreads())
    with site.running(*worker_command(site, cluster.address), "--no-nanny", env=env):
        site.wait_until(lambda: set(cluster.client.nthreads()) - sound)
        [odd] = set(cluster.client.nthreads()) - sound
        flags = f"--scheduler={cluster.address}", *tls_flags(site.certificates / "client")
        outcome = site.run("daskcca", *planted.fit, *flags)
    site.wait_until(lambda: set(cluster.client.nthreads()) == sound)
    assert f"The worker {odd} {complaint}" in error_of(outcome)
    assert "Install the same version" in error_of(outcome)
