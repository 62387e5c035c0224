"""Jupyter's interrupt, in a real kernel, with and without a cluster."""

import time
from pathlib import Path

import nbformat
import pytest
from jupyter_client.manager import start_new_kernel

NOTEBOOK = nbformat.read(Path(__file__).parents[2] / "examples/out_of_core.ipynb", 4)
START, WRITE, _, COMPUTE, *_ = (cell.source for cell in NOTEBOOK.cells if cell.cell_type == "code")


class Kernel:
    def __init__(self, folder):
        self.manager, self.client = start_new_kernel(cwd=folder, startup_timeout=120)
        self.folder = folder

    def run(self, code):
        reply = self.client.execute_interactive(code, timeout=180)["content"]
        assert reply["status"] == "ok", reply.get("evalue")

    def interrupt(self, code, pattern, delay=0):
        """Interrupt the code once a file that matches the pattern has appeared."""
        self.client.execute(code, stop_on_error=False)  # or the next cell may be dropped
        deadline = time.monotonic() + 120
        while not any(self.folder.glob(pattern)):
            assert time.monotonic() < deadline
            time.sleep(0.005)
        time.sleep(delay)
        self.manager.interrupt_kernel()
        assert self.client.get_shell_msg(timeout=60)["content"]["ename"] == "KeyboardInterrupt"


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    kernel = Kernel(tmp_path_factory.mktemp("kernel"))
    yield kernel
    kernel.client.stop_channels()
    kernel.manager.shutdown_kernel()


# A search in a task leaves a file, and then asks for rows for ever.
WITHOUT_A_CLUSTER = """
import pathlib, sys, threading, time
import numpy as np, daskcca
from daskcca.covariances.sources import CachedSource
from daskcca.inference.permuted_source import PermutedSource

X, Y = np.random.default_rng(0).normal(size=(2, 60, 8))

def endless(rows):
    def served(*arguments, **options):
        while threading.current_thread() is not threading.main_thread():
            pathlib.Path(f"{case}-searching").touch()
            rows(*arguments, **options)
        return rows(*arguments, **options)
    return served

def is_searching():
    for frame in sys._current_frames().values():
        while frame is not None:
            if frame.f_code.co_name == "served":
                return True
            frame = frame.f_back
    return False

sound = {source: source.rows for source in (CachedSource, PermutedSource)}
for source, rows in sound.items():
    source.rows = endless(rows)
"""
EVERY_THREAD_STOPS = """
deadline = time.monotonic() + 20
while is_searching():
    assert time.monotonic() < deadline, "a thread goes on computing"
    time.sleep(0.01)
for source, rows in sound.items():
    source.rows = rows
"""


@pytest.mark.parametrize(
    ("case", "call"),
    [
        ("permutations", "permutation_test(daskcca.SparseCCA(2, 2, refine=False), X, Y)"),
        ("tuned", "permutation_test(daskcca.SparseCCACV(2, 2, 2, refine=False), X, Y)"),
        ("stability", "stability(daskcca.SparseCCA(2, 2, refine=False), X, Y)"),
    ],
)
def test_without_a_cluster_no_thread_goes_on(kernel, case, call):
    kernel.run(f"case = {case!r}{WITHOUT_A_CLUSTER}")
    # Python overlooks a signal that comes just as the main thread begins to wait for the tasks.
    kernel.interrupt(f"daskcca.{call}", f"{case}-searching", delay=0.5)
    kernel.run(EVERY_THREAD_STOPS)


@pytest.mark.slow
def test_the_notebooks_call_resumes_on_the_same_workers(kernel):
    smaller = WRITE.replace("6 * 2**20, 2**15", "2**19, 2**13")
    assert smaller != WRITE
    kernel.run(f"{START}\nfolder.rmdir()\nfolder = Path.cwd()\n{smaller}")
    kernel.run("workers = set(client.nthreads())")
    kernel.interrupt(COMPUTE, "sigma.zarr/run-*/work/partial/*/?.?")
    assert list(kernel.folder.glob("sigma.zarr/run-*/work/partial/*/*"))
    (run,) = kernel.folder.glob("sigma.zarr/run-*")
    kernel.run(COMPUTE)
    assert list(kernel.folder.glob("sigma.zarr/run-*")) == [run]
    kernel.run("assert set(client.nthreads()) == workers")
    kernel.run(
        "first, other = left[:, 8, 7].values, right[:, 8, 0].values\n"
        "assert np.isclose(cov.rows([71])[0, 128 + 64], np.cov(first, other, bias=True)[0, 1])\n"
        "client.close()"
    )
