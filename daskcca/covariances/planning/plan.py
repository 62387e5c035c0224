"""What a job would do, as users see it."""

from dataclasses import dataclass

from dask.utils import format_bytes

from daskcca.display import Facts, Summarised


@dataclass(frozen=True, repr=False)
class Plan(Summarised):
    """What a call to `covariance` would do.

    Attributes
    ----------
    strategy
        ``"in-memory"``, ``"stored"`` or ``"on-demand"``; ``reason`` says why.
    tiles, tile_shape
        The tiles of Σ's upper triangle; on demand, the blocks of Σxy that are streamed.
    passes
        Reads of the input, for data without missing values. On demand, each later batch of rows
        takes one more, from memory if ``holds_samples``.
    tasks
        In all. The scheduler sees about two for each thread at a time.
    worker_bytes, store_bytes
        The memory that tasks use on one worker, and the size of the finished store.
    """

    strategy: str
    reason: str
    n_samples: int
    n_x: int
    n_y: int
    tiles: int
    tile_shape: tuple[int, int]
    passes: float
    tasks: int
    threads: int
    worker_bytes: int
    store_bytes: int
    holds_samples: bool = False
    dashboard: str | None = None

    def _facts(self) -> Facts:
        more = ", then one for each batch of rows" + (
            " (from memory)" if self.holds_samples else ""
        )
        rows = {
            "strategy": f"{self.strategy}: {self.reason}",
            "data": f"{self.n_samples:,} samples, {self.n_x:,} + {self.n_y:,} features",
            "tiles": f"{self.tiles:,} of {self.tile_shape[0]:,} × {self.tile_shape[1]:,}",
            "passes": f"{self.passes:,.1f}" + (more if self.strategy == "on-demand" else ""),
            "tasks": f"{self.tasks:,} on {self.threads:,} thread(s)",
            "memory a worker": format_bytes(self.worker_bytes),
            "store size": format_bytes(self.store_bytes) if self.store_bytes else "no store",
        }
        return Facts("daskcca plan", rows, self.dashboard)
