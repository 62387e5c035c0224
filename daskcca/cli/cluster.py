"""The cluster that a command runs on: the user's, a local one, or none."""

import logging
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
from dask.system import CPU_COUNT
from dask.utils import parse_bytes
from distributed import Client, LocalCluster, Security

from daskcca.cli.messages import say
from daskcca.errors import InputError, ResourceError
from daskcca.storage.urls import redact

_DASHBOARD_PORT = 8787  # where Dask's users expect it
# Each flag's name in distributed.Security.
_TLS_FILES = {
    "tls_ca_file": "tls_ca_file",
    "tls_cert": "tls_client_cert",
    "tls_key": "tls_client_key",
}


def checked_size(flag: str, text: str) -> int:
    try:
        size = parse_bytes(text)
    except ValueError:
        size = 0
    if size <= 0:
        raise InputError(f"{flag} must be a size such as 512MiB or 32GiB, not {text!r}.")
    return size


def _dashboard_address() -> str:
    """The usual port if it is free, else any."""
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", _DASHBOARD_PORT))
        except OSError:
            return "127.0.0.1:0"
    return f"127.0.0.1:{_DASHBOARD_PORT}"


@contextmanager
def local_cluster(workers: int, memory_limit: str | None) -> Iterator[Client]:
    """Everything, the workers' own web servers included, listens on loopback only."""
    limit = "auto" if memory_limit is None else checked_size("--memory-limit", memory_limit)
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=limit,
        host="127.0.0.1",
        dashboard_address=_dashboard_address(),
        worker_dashboard_address="127.0.0.1:0",
        preload=["daskcca.cli.worker_preload"],
        silence_logs=logging.CRITICAL,
    )
    with cluster, Client(cluster) as client:
        say(f"Started {workers} local worker(s). Dashboard: {client.dashboard_link}")
        yield client


def _connect(address: str | None, file: str | None, options: dict[str, Any]) -> Client:
    given = {name: options[flag] for flag, name in _TLS_FILES.items() if options[flag]}
    for path in (*given.values(), *([file] if file else [])):
        if not os.path.isfile(path):
            raise InputError(
                f"There is no file {redact(path)}. Check the path, and that the scheduler runs."
            )
    security = Security(require_encryption=True, **given) if given else None
    try:
        return Client(address, scheduler_file=file, security=security)
    except (OSError, TypeError, ValueError, RuntimeError) as error:
        where = redact(str(address or file))
        raise ResourceError(f"Cannot connect to the scheduler at {where}: {_why(error)}") from None


def _why(error: Exception) -> str:
    """The cause of a failed connection, with its remedy."""
    text = redact(str(error))
    if "ssl_context" in text:
        return "it requires TLS and a certificate. Give --tls-ca-file, --tls-cert and --tls-key."
    if "UNKNOWN_CA" in text or "CERTIFICATE_VERIFY_FAILED" in text:
        return "its certificate and yours do not share a CA. Check --tls-ca-file and --tls-cert."
    return f"{text}. Check that it runs; if it uses TLS, its address starts with tls://."


@contextmanager
def cluster_for(options: dict[str, Any], is_large: bool) -> Iterator[None]:
    """Keep up the cluster that the flags or Dask's settings name; else one for a large job."""
    address, file = options["scheduler"], options["scheduler_file"]
    workers = options["workers"]
    is_local = workers is not None or options["memory_limit"] is not None
    if bool(address) + bool(file) + is_local > 1:
        raise InputError(
            "Give only one of --scheduler, --scheduler-file, and --workers or --memory-limit."
        )
    if not (address or file or is_local):
        address = dask.config.get("scheduler-address", None)
        file = dask.config.get("scheduler-file", None)
    if address or file:
        with _connect(address, file, options) as client:
            where = redact(str(client.scheduler_info()["address"]))
            say(f"Connected to {where}. Dashboard: {client.dashboard_link}")
            yield
    elif workers or (workers is None and (is_large or is_local)):
        with local_cluster(workers or CPU_COUNT, options["memory_limit"]):
            yield
    else:
        yield
