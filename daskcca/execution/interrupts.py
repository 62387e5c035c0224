"""Keeps the driver's own workers alive through an interrupt.

Ctrl-C and Jupyter's interrupt go to a whole process group. A worker that one ends is not restarted.
"""

import multiprocessing
import os
import signal
import socket
import threading
from typing import Any

from distributed import Client, WorkerPlugin


class _IgnoreInterrupts(WorkerPlugin):
    """For the workers that this process has started. They still end when it does."""

    name = "daskcca-ignore-interrupts"

    def __init__(self) -> None:
        self._driver = socket.gethostname(), os.getpid()

    def is_exposed(self) -> bool:
        """On a worker: whether the driver's interrupt would end it."""
        parent = multiprocessing.parent_process()
        return (
            parent is not None
            and (socket.gethostname(), parent.pid) == self._driver
            and threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is not signal.SIG_IGN
        )

    def setup(self, worker: Any) -> None:
        if self.is_exposed():
            signal.signal(signal.SIGINT, signal.SIG_IGN)


def shield_own_workers(client: Client) -> None:
    """Also those that start later. A cluster that others started is left as it is."""
    if not multiprocessing.active_children():
        return
    plugin = _IgnoreInterrupts()
    answers = client.run(plugin.is_exposed, on_error="ignore")
    if any(answers.values()):
        client.register_plugin(plugin)
