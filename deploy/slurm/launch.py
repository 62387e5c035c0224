"""Run a daskcca command with SLURM jobs as its workers, and cancel them when it ends."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

import click
import dask
from dask_jobqueue import SLURMCluster
from distributed import Security


def mutual_tls(certificates: Path) -> Security:
    files = {"tls_ca_file": certificates / "client" / "ca.pem"}
    for role in ("scheduler", "worker", "client"):
        files |= {f"tls_{role}_{p}": certificates / role / f"{p}.pem" for p in ("cert", "key")}
    for path in files.values():
        if not path.is_file():
            raise click.ClickException(f"There is no {path}. Run make-certificates.sh first.")
    if shlex.quote(str(certificates)) != str(certificates):
        # dask-jobqueue writes paths into the job script without quotes.
        raise click.ClickException(f"Move {certificates} to a path that needs no shell quoting.")
    return Security(require_encryption=True, **{name: str(path) for name, path in files.items()})


def slurm_cluster(security: Security, interface: str | None, **job: Any) -> SLURMCluster:
    """One single-threaded worker a core. The HTTP ports have no login, so they stay on loopback."""
    interface = interface or dask.config.get("jobqueue.slurm.interface")
    # Given neither a host nor an interface, Dask listens on every interface.
    host = {} if interface else {"host": "127.0.0.1"}
    host_flags = [] if interface else ["--host", "127.0.0.1"]
    return SLURMCluster(
        job_name="daskcca",
        processes=job["cores"],
        security=security,
        interface=interface,
        scheduler_options={"dashboard_address": "127.0.0.1:0", **host},
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *host_flags],
        **job,
    )


def require_acceptable(job_script: str) -> None:
    """dask-jobqueue only logs a refused job, and then waits for its workers."""
    if not shutil.which("sbatch"):
        raise click.ClickException("There is no sbatch here. Run this on a SLURM submit host.")
    trial = subprocess.run(
        ["sbatch", "--test-only"], input=job_script, text=True, capture_output=True
    )
    if trial.returncode:
        raise click.ClickException(f"SLURM refuses the job: {trial.stderr.strip()}")


def run_daskcca(command: tuple[str, ...], address: str, security: Security, wait: int) -> int:
    connection = [
        f"--scheduler={address}",
        f"--tls-ca-file={security.tls_ca_file}",
        f"--tls-cert={security.tls_client_cert}",
        f"--tls-key={security.tls_client_key}",
    ]
    # The command cannot see the queue, where more jobs may be when its last worker has ended.
    env = {"DASK_DASKCCA__WORKER_TIMEOUT": str(wait), **os.environ}
    return subprocess.call([sys.executable, "-m", "daskcca", *command, *connection], env=env)


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option(
    "--certificates",
    required=True,
    type=click.Path(resolve_path=True, path_type=Path),
    help="The folder from make-certificates.sh, on a file system that the nodes share.",
)
@click.option("--jobs", default=1, type=click.IntRange(1), help="How many jobs to submit.")
@click.option("--cores", default=4, type=click.IntRange(1), help="Of each job.")
@click.option("--memory", default="16GiB", help="Of each job.")
@click.option("--walltime", default="01:00:00", help="Of each job.")
@click.option("--queue", help="The partition.")
@click.option("--account", help="The account to charge.")
@click.option("--interface", help="The nodes' network, such as ib0.  [default: loopback]")
@click.option("--log-directory", default="slurm-logs", help="For the jobs' output.")
@click.option("--wait", default=3600, help="Seconds to wait while there is no worker.")
@click.option("--print-job-script", is_flag=True, help="Show the job script and submit nothing.")
@click.argument("command", nargs=-1)
def main(
    certificates: Path,
    jobs: int,
    wait: int,
    print_job_script: bool,
    command: tuple[str, ...],
    **job: Any,
) -> None:
    if not (command or print_job_script):
        raise click.UsageError("Give a daskcca command after --, such as: -- fit X Y")
    security = mutual_tls(certificates)
    # Leave through the with block, which cancels the jobs.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        cluster = slurm_cluster(security, **job)
    except (ValueError, RuntimeError) as error:
        raise click.ClickException(str(error)) from None
    with cluster:
        if print_job_script:
            click.echo(cluster.job_script())
            return
        require_acceptable(cluster.job_script())
        cluster.scale(jobs=jobs)
        click.echo(f"Submitting {jobs} job(s), and waiting for the first worker.", err=True)
        try:
            cluster.wait_for_workers(1, timeout=wait)
        except TimeoutError:
            raise click.ClickException(
                f"No worker joined in {wait} s. See {job['log_directory']}, and check that "
                "--interface names a network that the nodes share."
            ) from None
        sys.exit(run_daskcca(command, cluster.scheduler_address, security, wait))


if __name__ == "__main__":
    main()
