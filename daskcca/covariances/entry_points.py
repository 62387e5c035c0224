"""The public functions that compute, plan or open a Σ."""

import os
from collections.abc import Mapping
from typing import Any

from daskcca.covariances.appending.appender import append_batch, plan_batch
from daskcca.covariances.appending.opening import OpenBatch, open_batch
from daskcca.covariances.build import build, check_and_plan
from daskcca.covariances.covariance import Covariance
from daskcca.covariances.job import CovarianceOptions, IOCounters, Job
from daskcca.covariances.planning.plan import Plan
from daskcca.covariances.store.finished import StoredCovariance, open_finished
from daskcca.covariances.store.format import is_on_demand
from daskcca.data.aligned_views import AlignedViews, InputOptions, open_aligned
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.data.view_names import named_views
from daskcca.errors import InputError, StoreError, warn
from daskcca.execution.active import active_executor
from daskcca.parameter_docs import with_parameter_docs
from daskcca.storage.container import Container
from daskcca.storage.location import StoreLocation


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


def _computed(aligned: AlignedViews, options: CovarianceOptions) -> Covariance:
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
        For `greedy_path`, `exhaustive`, `certify`, and the estimators' ``fit_covariance``.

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
    return _computed(opened, options)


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
