"""What the parts of one computation share: its options, its executor and its counters."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from math import ceil
from typing import Any, NamedTuple

from daskcca.data.samples import ReadSizes, Samples
from daskcca.errors import check_choice
from daskcca.execution.executor import Executor
from daskcca.execution.tasks import Task


class IOCounters:
    """What a covariance has cost so far."""

    def __init__(self) -> None:
        self.rows_fetched = 0  # rows of Σ read or computed; cached ones count once
        self.bytes_read = 0  # of Σ from a store
        self._passes = 0.0

    @property
    def data_passes(self) -> int:
        """Passes over the samples, rounded up."""
        return ceil(self._passes - 1e-6)

    def __repr__(self) -> str:
        return (
            f"IOCounters(rows_fetched={self.rows_fetched}, bytes_read={self.bytes_read}, "
            f"data_passes={self.data_passes})"
        )


@dataclass(frozen=True)
class CovarianceOptions:
    strategy: str = "auto"
    center: bool = True
    missing: str = "error"
    precision: str = "float64"
    overwrite: bool = False
    store: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        check_choice("strategy", self.strategy, ("auto", "stored", "on-demand"))
        check_choice("missing", self.missing, ("error", "mean", "drop-features"))
        check_choice("precision", self.precision, ("float64", "float32"))


class SampleDigest(NamedTuple):
    """The digest of some of the samples as they were read, by which a later call knows them."""

    first_row: int
    end_row: int
    first_column: int
    end_column: int
    digest: str


def proofs_of(rows: range, panels: list[range], digests: list[str]) -> list[SampleDigest]:
    return [
        SampleDigest(rows.start, rows.stop, panel.start, panel.stop, digest)
        for panel, digest in zip(panels, digests, strict=True)
    ]


@dataclass(frozen=True)
class Job:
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
        panels: list[Any],
        reading: ReadSizes,
        is_counted: bool = True,
    ) -> Task:
        """A task that calls ``call(window)``."""
        window, needs = samples.window(rows, panels, reading, self.executor)
        if is_counted:
            cost = sum(samples.read_cost(panel, reading) for panel in panels)
            self.count_passes(cost * len(rows) / samples.count)
        return Task(name, partial(call, window), needs)
