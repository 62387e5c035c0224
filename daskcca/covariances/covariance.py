"""The public face of a Σ, and the functions that make one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daskcca.covariances.adjusted import AdjustedCovariance
from daskcca.covariances.build import build, check_and_plan
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.from_matrices import from_matrices
from daskcca.covariances.job import CovarianceOptions, IOCounters, Job
from daskcca.covariances.planning.plan import Plan
from daskcca.covariances.store import format as store_format
from daskcca.data.aligned_views import AlignedViews, InputOptions, open_aligned
from daskcca.display import Facts, Summarised
from daskcca.errors import InputError
from daskcca.execution.executor import active_executor, dashboard_link
from daskcca.storage.container import Container
from daskcca.storage.location import StoreLocation


class Covariance(Summarised):
    """The joint covariance of two views, divided by the number of samples.

    Made by `covariance`, `open_covariance` or `Covariance.from_matrices`.

    Attributes
    ----------
    n_samples, n_x, n_y
        ``n_samples`` is None for matrices given without it.
    strategy
        ``"in-memory"``, ``"stored"`` or ``"on-demand"``.
    io
        Counts ``rows_fetched``, ``bytes_read`` and ``data_passes``.
    """

    def __init__(
        self,
        sigma: AdjustedCovariance,
        data_info: DataInfo,
        io: IOCounters,
        strategy: str,
        run: store_format.Run | None = None,
    ) -> None:
        self._sigma, self._data_info, self._run = sigma, data_info, run
        self.n_samples = data_info.n_samples
        self.n_x, self.n_y = sigma.source.n_x, sigma.source.n_y
        self.strategy, self.io = strategy, io

    @classmethod
    def from_matrices(
        cls, sxx: ArrayLike, syy: ArrayLike, sxy: ArrayLike, *, n_samples: int | None = None
    ) -> "Covariance":
        """From Σx, Σy and Σxy, which must be the blocks of one covariance matrix.

        DataFrames give their labels. The means are taken to be zero.
        """
        io = IOCounters()
        return cls(*from_matrices(sxx, syy, sxy, n_samples, io), io, "in-memory")

    def rows(self, indices: Sequence[int] | NDArray[np.integer]) -> NDArray[np.float64]:
        """Rows of Σ, shape (len(indices), n_x + n_y). Features are numbered x first, then y."""
        wanted, size = np.atleast_1d(indices), self.n_x + self.n_y
        if wanted.size == 0:
            return np.empty((0, size))
        if (
            wanted.ndim > 1
            or wanted.dtype.kind not in "iu"
            or wanted.min() < 0
            or wanted.max() >= size
        ):
            raise InputError(f"Row indices must be a list of whole numbers from 0 to {size - 1}.")
        return self._sigma.source.rows(wanted.astype(np.intp))

    def verify(self) -> None:
        """Read the whole store, if there is one. Raises `StoreError` naming any damaged pieces."""
        if self._run is not None:
            store_format.open_finished(self._run.location, self._run.name, IOCounters())
            store_format.verify(self._run)

    def _facts(self) -> Facts:
        where = f" at {self._run.location}" if self._run else ""
        rows = {**self._data_info.facts(), "strategy": self.strategy + where}
        rows["so far"] = (
            f"{self.io.data_passes:,} data pass(es), {self.io.rows_fetched:,} rows fetched"
        )
        return Facts("daskcca covariance", rows, dashboard_link())


def covariance_of(aligned: AlignedViews, options: CovarianceOptions) -> Covariance:
    job = Job(options, active_executor())
    computed, data_info = build(aligned, job)
    return Covariance(computed.sigma, data_info, job.io, computed.strategy, computed.run)


def covariance(
    X: Any,
    Y: Any,
    store: Any = None,
    *,
    strategy: str = "auto",
    sample_dim: Any = None,
    center: bool = True,
    align: str = "exact",
    missing: str = "error",
    precision: str = "float64",
    overwrite: bool = False,
    confounds: Any = None,
    storage_options: Mapping[str, Any] | None = None,
) -> Covariance:
    """Compute the joint covariance of two views on the active Dask client or scheduler.

    Parameters
    ----------
    X, Y
        A path or URL, a `File`, a Zarr array, xarray, Dask, NumPy or pandas data.
    store
        A path, URL or Zarr store for Σ. A finished one is reused, a partial one resumed and a
        damaged one repaired.
    strategy
        ``"stored"``, ``"on-demand"`` (rows are computed from the samples), or ``"auto"``.
    sample_dim
        A name or axis, or a pair of them. The default is the first dimension.
    center
        False gives second moments about zero.
    align
        How samples are paired: ``"exact"``, ``"inner"``, ``"position"``, ``"year"``, ``"month"``
        or ``"day"``.
    missing
        For scattered NaNs: ``"error"``, ``"mean"`` or ``"drop-features"``.
    precision
        Of the products: ``"float64"`` or ``"float32"``. Sums are always float64.
    overwrite
        Replace a store that was made from other inputs or options.
    confounds
        Values for each sample that are regressed out of both views. Text and categorical columns
        count as categories.
    storage_options
        Passed to fsspec for every URL.
    """
    options = CovarianceOptions(strategy, center, missing, precision, overwrite, store)
    aligned = open_aligned(X, Y, InputOptions(sample_dim, align, storage_options), confounds)
    return covariance_of(aligned, options)


def plan(
    X: Any,
    Y: Any,
    store: Any = None,
    *,
    strategy: str = "auto",
    sample_dim: Any = None,
    center: bool = True,
    align: str = "exact",
    missing: str = "error",
    precision: str = "float64",
    overwrite: bool = False,
    confounds: Any = None,
    storage_options: Mapping[str, Any] | None = None,
) -> Plan:
    """What `covariance` would do with the same arguments. Reads no samples and writes nothing."""
    options = CovarianceOptions(strategy, center, missing, precision, overwrite, store)
    aligned = open_aligned(X, Y, InputOptions(sample_dim, align, storage_options), confounds)
    return check_and_plan(aligned, Job(options, active_executor()))[0]


def open_covariance(store: Any, *, storage_options: Mapping[str, Any] | None = None) -> Covariance:
    """Open a finished store. Needs neither the samples nor a cluster."""
    location, io = StoreLocation(store, storage_options), IOCounters()
    run = Container(location, "covariance").finished_run()
    finished = store_format.open_finished(location, run, io)
    return Covariance(finished.sigma, finished.data_info, io, "stored", finished.run)
