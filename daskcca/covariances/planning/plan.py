"""What a job would do, as users see it."""

from dataclasses import dataclass, field

from dask.utils import format_bytes

from daskcca.data.view_names import X_AND_Y
from daskcca.display import Facts, Summarised

_FLOPS_A_THREAD = 8e10  # a second, in float32, on a recent server core
_LONG_SCAN_SECONDS = 45  # a shorter scan is not worth the risk of a sketch


@dataclass(frozen=True, repr=False)
class Plan(Summarised):
    """What a call to `covariance` would do, as `plan` gives it.

    Attributes
    ----------
    strategy : {"in-memory", "stored", "on-demand"}
        Whether Σ is kept on the driver, written to a store, or computed row by row as needed.
    reason : str
        Why that strategy was chosen.
    n_samples : int
        The paired samples, before any are left out for missing values.
    n_x, n_y : int or None
        The features of each of two views; None if there are more.
    views : dict
        The number of features of each view, by its name.
    tiles : int
        The tiles of Σ's upper triangle; on demand, the blocks that are searched for the
        strongest pairs of features, between any two views. There are none if one of two views is
        so narrow that a pass for all its rows does instead.
    tile_shape : (int, int)
        The rows and columns of one of those.
    passes : float
        Reads of the input, for data without missing values, with the survey for them in
        genotypes. On demand, each later batch of rows takes one more.
    tasks : int
        In all. The scheduler sees about two for each thread at a time.
    threads : int
        Of all the workers together.
    worker_bytes : int
        The most memory that the job uses on one worker: its running tasks, and its share of any
        held samples. The interpreter, and a Σ that the driver keeps, come on top.
    store_bytes : int
        The size of the finished store, or 0 if there is none.
    holds_samples : bool
        On demand, whether the samples stay in the workers' memory, so that only the first pass
        reads the input.
    dashboard : str or None
        The address of the active cluster's dashboard.
    computed_bytes : int
        Of Dask inputs, what the scheduler computes first and keeps: whole arrays, or only means
        and the like. That counts among the passes, and what memory cannot hold goes to
        temporary files.
    scan_operations : float
        On demand, the arithmetic of one exact scan for the strongest pair; otherwise 0. Each
        component and each fold takes a scan, unless the search has ``start="sketch"``.

    Examples
    --------
    >>> import numpy as np
    >>> import daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 1000, 50))
    >>> plan = daskcca.plan(X, Y)
    >>> plan.strategy, plan.reason
    ('in-memory', 'Σ takes only 78.12 kiB')
    >>> plan.passes
    1.0
    """

    strategy: str
    reason: str
    n_samples: int
    n_x: int | None
    n_y: int | None
    tiles: int
    tile_shape: tuple[int, int]
    passes: float
    tasks: int
    threads: int
    worker_bytes: int
    store_bytes: int
    holds_samples: bool = False
    dashboard: str | None = None
    computed_bytes: int = field(default=0, kw_only=True)
    scan_operations: float = field(default=0.0, kw_only=True)
    views: dict[str, int] | None = field(default=None, kw_only=True, hash=False)

    def _facts(self) -> Facts:
        passes = f"{self.passes:,.1f}"
        if self.strategy == "on-demand":
            passes += ", then one for each batch of rows"
        if self.holds_samples:
            passes += " (from memory)"
        if self.views is None or tuple(self.views) == X_AND_Y:  # an old pickle has none
            features = f"{self.n_x:,} + {self.n_y:,} features"
        else:
            sizes = " + ".join(f"{size:,}" for size in self.views.values())
            features = f"{sizes} features ({', '.join(self.views)})"
        rows = {
            "strategy": f"{self.strategy}: {self.reason}",
            "data": f"{self.n_samples:,} samples, {features}",
            "tiles": f"{self.tiles:,} of {self.tile_shape[0]:,} × {self.tile_shape[1]:,}",
            "passes": passes,
            "tasks": f"{self.tasks:,} on {self.threads:,} thread(s)",
            "memory a worker": format_bytes(self.worker_bytes),
            "store size": format_bytes(self.store_bytes) if self.store_bytes else "no store",
        }
        if self.computed_bytes:
            rows["computed first"] = f"{format_bytes(self.computed_bytes)} of the Dask inputs"
        if not self.tiles:
            del rows["tiles"]  # a sketched start, or a narrow view's rows, scan none
        seconds = self.scan_operations / (_FLOPS_A_THREAD * self.threads)
        if seconds >= _LONG_SCAN_SECONDS:
            rows["exact start"] = (
                f"{self.scan_operations:.1e} operations, or about {seconds / 60:,.0f} min, for "
                "each component and fold. start='sketch' (--start sketch) skips this scan of all "
                "pairs, but can miss a few linked variables"
            )
        return Facts("daskcca plan", rows, self.dashboard)
