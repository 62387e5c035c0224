"""What the parts of one computation share: its options, its executor and its counters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import ceil
from typing import Any

from daskcca.arrays import Index
from daskcca.data.samples import ReadSizes, Samples
from daskcca.errors import InputError, check_choice
from daskcca.execution.executor import Executor
from daskcca.execution.tasks import Task

_PASS_SLACK = 1e-6  # the round-off in adding up the tasks' shares of a pass


class IOCounters:
    """What a covariance has cost so far."""

    def __init__(self) -> None:
        self.rows_fetched = 0  # rows of Σ read or computed; cached ones count once
        self.bytes_read = 0  # of Σ from a store
        self._passes = 0.0

    @property
    def data_passes(self) -> int:
        """Passes over the samples, rounded up."""
        return ceil(self._passes - _PASS_SLACK)

    def __repr__(self) -> str:
        return (
            f"IOCounters(rows_fetched={self.rows_fetched}, bytes_read={self.bytes_read}, "
            f"data_passes={self.data_passes})"
        )


@dataclass(frozen=True)
class CovarianceOptions:
    """The user's choices on how Σ is computed, as `covariance` describes them."""

    strategy: str = "auto"
    center: bool = True
    missing: str = "error"
    precision: str = "float64"
    overwrite: bool = False
    store: Any = field(default=None, repr=False)
    append: bool = False

    def __post_init__(self) -> None:
        check_choice("strategy", self.strategy, ("auto", "stored", "on-demand"))
        check_choice("missing", self.missing, ("error", "mean", "drop-features"))
        check_choice("precision", self.precision, ("float64", "float32"))
        if self.append and self.store is None:
            raise InputError("append=True adds a batch to a store. Give that store too.")
        if self.append and self.strategy == "on-demand":
            raise InputError(
                "append=True needs a stored Σ, as strategy='on-demand' would need the earlier "
                "samples. Leave out the strategy."
            )


@dataclass(frozen=True)
class Job:
    """One computation of Σ. Tasks that read samples are made here, so that reads are counted."""

    options: CovarianceOptions
    executor: Executor
    io: IOCounters = field(default_factory=IOCounters)

    def count_passes(self, passes: float) -> None:
        self.io._passes += passes

    def task(
        self,
        name: str,
        call: Callable[..., Any],
        samples: Samples,
        rows: range,
        panels: Sequence[Index],
        read_sizes: ReadSizes,
        is_counted: bool = True,
    ) -> Task:
        """A task that calls ``call(window)``, for a window on these rows and panels."""
        window, needs = samples.window(rows, panels, read_sizes, self.executor)
        if is_counted:
            cost = sum(samples.read_cost(panel, read_sizes) for panel in panels)
            self.count_passes(cost * len(rows) / samples.count)
        return Task(name=name, call=partial(call, window), needs=needs)
