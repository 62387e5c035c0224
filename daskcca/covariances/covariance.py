"""The public face of a Σ, and the functions that make one."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daskcca.covariances.adjusted import AdjustedCovariance
from daskcca.covariances.appending.appender import append_batch, plan_batch
from daskcca.covariances.appending.opening import OpenBatch, open_batch
from daskcca.covariances.build import build, check_and_plan
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.from_matrices import from_matrices
from daskcca.covariances.job import CovarianceOptions, IOCounters, Job
from daskcca.covariances.on_demand.saved.run import OnDemandRun
from daskcca.covariances.planning.plan import Plan
from daskcca.covariances.store.finished import StoredCovariance, open_finished
from daskcca.covariances.store.format import Run, is_on_demand
from daskcca.covariances.store.verification import verify
from daskcca.data.aligned_views import AlignedViews, InputOptions, open_aligned
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.data.view_names import named_views, view_position
from daskcca.display import Facts, Summarised
from daskcca.errors import InputError, StoreError, printable, warn
from daskcca.execution.executor import active_executor, dashboard_link
from daskcca.parameter_docs import with_parameter_docs
from daskcca.storage.container import Container
from daskcca.storage.location import StoreLocation


class Covariance(Summarised):
    """The joint covariance Σ of two or more views, divided by the number of samples.

    Made by `covariance`, `open_covariance` or `Covariance.from_matrices`. One Σ serves any number
    of searches, through `greedy_path` or `SparseCCA.fit_covariance`. Of more than two views, those
    take a `pair`.

    Attributes
    ----------
    n_samples : int or None
        The samples that were used; None for matrices given without it.
    views : dict
        The number of features of each view, by its name. Σ has a row and a column for each
        feature, in this order. X and Y are called "x" and "y".
    n_x, n_y : int or None
        The features of each of two views; None if there are more.
    strategy : {"in-memory", "stored", "on-demand"}
        Whether rows come from the driver's memory, from a store, or from the samples.
    io : IOCounters
        What Σ has cost so far: ``rows_fetched``, ``bytes_read`` from its store, and
        ``data_passes`` over the samples.

    Examples
    --------
    >>> import numpy as np
    >>> import daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
    >>> cov = daskcca.covariance(X, Y)
    >>> cov.n_samples, cov.n_x, cov.n_y, cov.strategy
    (100, 5, 5, 'in-memory')
    >>> cov.io.data_passes
    1
    """

    def __init__(
        self,
        sigma: AdjustedCovariance,
        data_info: DataInfo,
        io: IOCounters,
        strategy: str,
        run: Run | OnDemandRun | None = None,
    ) -> None:
        self._sigma = sigma
        self._data_info = data_info
        self._run = run
        self.n_samples = data_info.n_samples
        self.views = dict(zip(data_info.names, data_info.sizes, strict=True))
        self.n_x: int | None
        self.n_y: int | None
        self.n_x, self.n_y = data_info.sizes if len(self.views) == 2 else (None, None)
        self.strategy = strategy
        self.io = io

    @classmethod
    def from_matrices(
        cls, sxx: ArrayLike, syy: ArrayLike, sxy: ArrayLike, *, n_samples: int | None = None
    ) -> "Covariance":
        """Wrap the blocks of a covariance matrix that you already have.

        DataFrames give their labels. The means are taken to be zero.

        Parameters
        ----------
        sxx : array or DataFrame of shape (n_x, n_x)
            Σx, the covariance of X.
        syy : array or DataFrame of shape (n_y, n_y)
            Σy, the covariance of Y.
        sxy : array or DataFrame of shape (n_x, n_y)
            Σxy, the covariance of X with Y.
        n_samples : int, optional
            The number of samples behind the matrices, which limits how many variables a search
            without a ridge may choose.

        Returns
        -------
        Covariance
            Held in memory.

        Raises
        ------
        InputError
            If together the blocks are not symmetric and positive semi-definite.

        Examples
        --------
        >>> import daskcca
        >>> cov = daskcca.Covariance.from_matrices([[1, 0], [0, 1]], [[1]], [[0.1], [0.6]])
        >>> daskcca.greedy_path(cov, 1, 1).correlation.values
        array([0.6])
        """
        io = IOCounters()
        sigma, data_info = from_matrices(sxx, syy, sxy, n_samples, io)
        return cls(sigma=sigma, data_info=data_info, io=io, strategy="in-memory")

    def pair(self, x: str | int, y: str | int) -> "Covariance":
        """Take the Σ of two of the views. Nothing is computed or copied.

        Parameters
        ----------
        x, y : str or int
            The views that become X and Y, by name or numbered from 0.

        Returns
        -------
        Covariance
            On the samples that all the views have, with the same confounds regressed out. It
            shares this one's store, cached rows and `io`.

        Examples
        --------
        >>> import numpy as np
        >>> import daskcca
        >>> A, B, C = np.random.default_rng(0).normal(size=(3, 100, 5))
        >>> C[:, 4] += 3 * A[:, 1]
        >>> cov = daskcca.covariance({"mrna": A, "mirna": B, "protein": C})
        >>> path = daskcca.greedy_path(cov.pair("mrna", "protein"), k_x=1, k_y=1)
        >>> path.x_index.values, path.y_index.values
        (array([1]), array([4]))
        """
        first, second = (view_position(view, self._data_info.names) for view in (x, y))
        if first == second:
            raise InputError(f"A pair needs two different views, but both are '{printable(x)}'.")
        return Covariance(
            sigma=self._sigma.pair(first, second),
            data_info=self._data_info.pair(first, second),
            io=self.io,
            strategy=self.strategy,
            run=self._run,
        )

    def rows(self, indices: Sequence[int] | NDArray[np.integer]) -> NDArray[np.float64]:
        """Fetch some rows of Σ.

        Parameters
        ----------
        indices : sequence of int
            Features, numbered from 0: those of each view in turn. Ask for many at once, since on
            demand a call can cost a pass over the samples.

        Returns
        -------
        numpy.ndarray of shape (len(indices), features)
            A new float64 array, with any confounds regressed out.

        Examples
        --------
        >>> import daskcca
        >>> cov = daskcca.covariance([[0, 1], [2, 1]], [[4], [0]])
        >>> cov.rows([0, 2])
        array([[ 1.,  0., -2.],
               [-2.,  0.,  4.]])
        """
        wanted, size = np.atleast_1d(indices), self._sigma.source.n_features
        if wanted.size == 0:
            return np.empty((0, size))
        are_whole_numbers = wanted.ndim == 1 and wanted.dtype.kind in "iu"
        if not are_whole_numbers or wanted.min() < 0 or wanted.max() >= size:
            raise InputError(f"Row indices must be a list of whole numbers from 0 to {size - 1}.")
        return self._sigma.source.rows(wanted.astype(np.intp))

    def verify(self) -> None:
        """Read the whole store, if there is one, and check every piece against its digest.

        Raises
        ------
        StoreError
            Naming the damaged pieces. Calling `covariance` again on the store repairs them,
            unless batches were appended.

        Examples
        --------
        >>> import pathlib
        >>> import numpy as np
        >>> import daskcca
        >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
        >>> cov = daskcca.covariance(X, Y, store="checked.zarr")
        >>> cov.verify()
        >>> next(pathlib.Path("checked.zarr").glob("*/sigma/c/0/0")).unlink()
        >>> try:
        ...     cov.verify()
        ... except daskcca.StoreError as error:
        ...     print(error)
        The piece run-.../sigma/c/0/0 of ... is missing or incomplete. ...
        """
        if isinstance(self._run, OnDemandRun):
            self._run.verify()
        elif self._run is not None:
            stored = open_finished(self._run.location, self._run.name, IOCounters())
            verify(self._run, stored.data_info)

    def _facts(self) -> Facts:
        where = f" at {self._run.location}" if self._run else ""
        if isinstance(self._run, OnDemandRun):
            where = f", with its work saved{where}"
        rows = {**self._data_info.facts(), "strategy": self.strategy + where}
        rows["so far"] = (
            f"{self.io.data_passes:,} data pass(es), {self.io.rows_fetched:,} rows fetched"
        )
        return Facts("daskcca covariance", rows, dashboard_link())


def _open(
    X: Any,
    Y: Any,
    confounds: Any,
    inputs: InputOptions,
    options: CovarianceOptions,
    for_plan: bool = False,
) -> AlignedViews | OpenBatch:
    """X and Y, or without a Y the views that X holds; as a batch if there is a Σ to append to."""
    store = options.store
    if hasattr(type(store), "shape"):
        raise InputError(
            f"The store is a {type(store).__name__}, but must be a path, a URL or a Zarr store. "
            "More than two views go in one dict or list, as in covariance([A, B, C])."
        )
    try:
        views = named_views(X) if Y is None else {"x": X, "y": Y}
    except InputError as error:
        raise InputError(f"Y is missing, so X must hold all the views. {error}") from None
    *ready, confounds = ready_to_open(list(views.values()), [confounds], for_plan=for_plan)
    views = dict(zip(views, ready, strict=True))
    if options.append:
        if (batch := open_batch(views, confounds, inputs, options)) is not None:
            return batch
        location = StoreLocation(store, inputs.storage_options)
        warn(
            f"There is no finished Σ at {location} to append to, so this batch is to be its first."
        )
    try:
        return open_aligned(views, inputs, confounds)
    except InputError as error:
        may_be_store = store is None and isinstance(Y, str | os.PathLike)
        if (
            may_be_store
            and isinstance(X, dict | list | tuple)
            and os.path.basename(Y) in str(error)
        ):
            raise InputError(
                f"{error} If X holds all the views and this is their store, pass it as store=."
            ) from None
        raise


def _of_store(stored: StoredCovariance, io: IOCounters) -> Covariance:
    return Covariance(
        sigma=stored.sigma, data_info=stored.data_info, io=io, strategy="stored", run=stored.run
    )


def covariance_of(aligned: AlignedViews, options: CovarianceOptions) -> Covariance:
    """`covariance`, for views that are already open."""
    job = Job(options=options, executor=active_executor())
    computed, data_info = build(aligned, job)
    return Covariance(
        sigma=computed.sigma,
        data_info=data_info,
        io=job.io,
        strategy=computed.strategy,
        run=computed.run,
    )


@with_parameter_docs
def covariance(
    X: Any,
    Y: Any = None,
    store: Any = None,
    *,
    strategy: str = "auto",
    sample_dim: Any = None,
    center: bool = True,
    align: str = "exact",
    missing: str = "error",
    precision: str = "float64",
    overwrite: bool = False,
    append: bool = False,
    confounds: Any = None,
    missing_confounds: str = "error",
    storage_options: Mapping[str, Any] | None = None,
) -> Covariance:
    """Compute the joint covariance of two or more views on the active Dask client or scheduler.

    Parameters
    ----------
    <X>
    <Y>
    <store>
    <strategy>
    <sample_dim>
    <center>
    <align>
    <missing>
    <precision>
    <overwrite>
    <append>
    <confounds>
    <missing_confounds>
    <storage_options>

    Returns
    -------
    Covariance
        For `greedy_path`, `exhaustive` and `SparseCCA.fit_covariance`.

    Raises
    ------
    InputError
        If the views cannot be read or paired, or hold infinity or unexpected NaNs.
    StoreError
        If `store` was made from other inputs or options, already holds samples of the batch to
        `append`, or is being written by another job.
    ResourceError
        If the job does not fit the memory or the disk, or workers cannot see its files.

    See Also
    --------
    plan : What this call would do, without doing it.
    open_covariance : Opens a finished store without the samples.

    Examples
    --------
    >>> import numpy as np
    >>> import daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
    >>> cov = daskcca.covariance(X, Y, store="sigma.zarr")
    >>> np.allclose(cov.rows(range(10)), np.cov(X, Y, rowvar=False, bias=True))
    True

    The same call again finds the store finished:

    >>> daskcca.covariance(X, Y, store="sigma.zarr").io.data_passes
    0

    A later batch needs none of the earlier samples:

    >>> X_new, Y_new = np.random.default_rng(1).normal(size=(2, 20, 5))
    >>> daskcca.covariance(X_new, Y_new, store="sigma.zarr", append=True).n_samples
    120

    Any number of views, by name:

    >>> daskcca.covariance({"genes": X, "lipids": Y, "diet": X[:, :2] ** 2}).views
    {'genes': 5, 'lipids': 5, 'diet': 2}
    """
    options = CovarianceOptions(
        strategy=strategy,
        center=center,
        missing=missing,
        precision=precision,
        overwrite=overwrite,
        store=store,
        append=append,
    )
    inputs = InputOptions(
        sample_dim=sample_dim,
        align=align,
        storage_options=storage_options,
        missing_confounds=missing_confounds,
    )
    opened = _open(X, Y, confounds, inputs, options)
    if isinstance(opened, OpenBatch):
        job = Job(options=options, executor=active_executor())
        return _of_store(append_batch(opened, job), job.io)
    return covariance_of(opened, options)


@with_parameter_docs
def plan(
    X: Any,
    Y: Any = None,
    store: Any = None,
    *,
    strategy: str = "auto",
    sample_dim: Any = None,
    center: bool = True,
    align: str = "exact",
    missing: str = "error",
    precision: str = "float64",
    overwrite: bool = False,
    append: bool = False,
    confounds: Any = None,
    missing_confounds: str = "error",
    storage_options: Mapping[str, Any] | None = None,
) -> Plan:
    """Tell what `covariance` would do with these arguments. Reads no samples and writes nothing.

    Parameters
    ----------
    <X>
    <Y>
    <store>
    <strategy>
    <sample_dim>
    <center>
    <align>
    <missing>
    <precision>
    <overwrite>
    <append>
    <confounds>
    <missing_confounds>
    <storage_options>

    Returns
    -------
    Plan
        The strategy and its costs in passes, tasks, memory and disk.

    Raises
    ------
    ResourceError
        If the job would not fit the memory or the disk, or workers cannot see its inputs.

    Examples
    --------
    >>> import dask.array as da
    >>> import daskcca
    >>> X = da.zeros((10_000_000, 500), chunks=(10_000, 500))
    >>> plan = daskcca.plan(X, X, store="planned.zarr")
    >>> plan.strategy, plan.passes, plan.store_bytes
    ('stored', 1.0, 8000000)
    """
    options = CovarianceOptions(
        strategy=strategy,
        center=center,
        missing=missing,
        precision=precision,
        overwrite=overwrite,
        store=store,
        append=append,
    )
    inputs = InputOptions(
        sample_dim=sample_dim,
        align=align,
        storage_options=storage_options,
        missing_confounds=missing_confounds,
    )
    opened = _open(X, Y, confounds, inputs, options, for_plan=True)
    job = Job(options=options, executor=active_executor())
    if isinstance(opened, OpenBatch):
        return plan_batch(opened, job)
    return check_and_plan(opened, job)[0]


@with_parameter_docs
def open_covariance(store: Any, *, storage_options: Mapping[str, Any] | None = None) -> Covariance:
    """Open a finished store. Needs neither the samples nor a cluster.

    Parameters
    ----------
    store : path, URL or Zarr store
        Written by `covariance`, or by an estimator with a `store`.
    <storage_options>

    Returns
    -------
    Covariance
        It reads rows from the store as they are asked for, and checks each read.

    Raises
    ------
    StoreError
        If the store is absent, unfinished, damaged, of a newer format, or an on-demand job's.

    Examples
    --------
    >>> import numpy as np
    >>> import daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
    >>> _ = daskcca.covariance(X, Y, store="sigma.zarr")
    >>> cov = daskcca.open_covariance("sigma.zarr")
    >>> cov.n_samples, cov.strategy
    (100, 'stored')
    """
    location, io = StoreLocation(store, storage_options), IOCounters()
    name = Container(location, "covariance").finished_run()
    if is_on_demand(location, name):
        raise StoreError(
            f"The store {location} holds the work of an on-demand job, whose rows of Σ come from "
            "the samples. Give those with it, as in daskcca.covariance(X, Y, store), or use "
            "`daskcca info` to see what it holds."
        )
    return _of_store(open_finished(location, name, io), io)
