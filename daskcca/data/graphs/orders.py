"""For each kind of Dask collection: what is asked of the scheduler, and what takes its place."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph
from scipy.sparse import csr_array, issparse

from daskcca.data.graphs.pieces import Values, has_sparse_chunks, plain_values
from daskcca.data.graphs.scheduled import Delivery, Order
from daskcca.errors import InputError
from daskcca.execution.tasks import unique_key
from daskcca.readers.computed_frame import ComputedFrame
from daskcca.readers.formats import dask_frames
from daskcca.readers.sparse.base import canonical

_UNKNOWN = math.nan


class Request(NamedTuple):
    """An order, and how its delivery becomes a stand-in for the collection."""

    order: Order
    finish: Callable[[Delivery], Any]


def _order(collection: Any, split: Any, nbytes: float) -> Order:
    graph = collection.__dask_graph__()
    if not isinstance(graph, HighLevelGraph):
        graph = HighLevelGraph.from_collections(unique_key("input"), dict(graph))
    keys = list(flatten(collection.__dask_keys__()))
    return Order(graph=graph, keys=keys, split=split, nbytes=nbytes)


def _all_to_driver(chunk: Any) -> tuple[Any, None]:
    return chunk, None


def request_whole(collection: Any) -> Request:
    """For what ``collection.compute()`` gives, on the driver."""
    order = _order(collection, _all_to_driver, nbytes=0)

    def finish(delivery: Delivery) -> Any:
        if dask_frames.is_dask_frame(collection):
            return dask_frames.joined(delivery.for_driver)
        chunks = dict(zip(order.keys, delivery.for_driver, strict=True))

        def nested(keys: Any) -> Any:
            return list(map(nested, keys)) if isinstance(keys, list) else chunks[keys]

        finalize, arguments = collection.__dask_postcompute__()
        return finalize(nested(collection.__dask_keys__()), *arguments)

    return Request(order=order, finish=finish)


def _stand_in(delivery: Delivery, chunks: Any, dtype: Any, keeps_values: bool) -> da.Array:
    if keeps_values:
        return delivery.as_array(chunks, dtype)
    # Not known to be pure, so that a plan counts it among what the scheduler will compute.
    return da.empty(tuple(map(sum, chunks)), chunks=chunks, dtype=dtype)


def _split_chunk(
    keeps_values: bool, stays_sparse: bool, chunk: Any
) -> tuple[tuple[int, ...], Values | None]:
    values = canonical(chunk) if stays_sparse and issparse(chunk) else plain_values(chunk)
    if values.dtype.hasobject:
        values = values.astype(float)
    return values.shape, values if keeps_values else None


def request_array(array: da.Array, keeps_values: bool = True) -> Request:
    """For a pure array of the same numbers. Without ``keeps_values``, only its shape is right."""
    is_sparse = has_sparse_chunks(array)
    nbytes = _UNKNOWN if is_sparse else array.nbytes
    split = partial(_split_chunk, keeps_values, is_sparse)
    order = _order(array, split, nbytes if keeps_values else 0)

    def finish(delivery: Delivery) -> da.Array:
        chunks = _chunks(array, delivery.for_driver)
        kept = _stand_in(delivery, chunks, array.dtype, keeps_values)
        if not is_sparse:
            return kept
        return da.Array(kept.dask, kept.name, chunks, meta=csr_array((0, 0), dtype=array.dtype))

    return Request(order=order, finish=finish)


def _chunks(array: da.Array, shapes: list[tuple[int, ...]]) -> tuple[tuple[int, ...], ...]:
    """The array's chunks with unknown sizes filled in. Raises if the shapes contradict them."""
    chunks = [list(sizes) for sizes in array.chunks]
    for index, shape in zip(np.ndindex(array.numblocks), shapes, strict=True):
        for sizes, at, size in zip(chunks, index, shape, strict=False):
            if math.isnan(sizes[at]):
                sizes[at] = size
        declared = tuple(sizes[at] for sizes, at in zip(chunks, index, strict=True))
        if shape != declared:
            raise InputError(
                f"Chunk {index} of a Dask array has the shape {shape}, but the array declares "
                f"{declared}. Give map_blocks or from_delayed the right chunks or shape."
            )
    return tuple(map(tuple, chunks))


def _split_partition(labels: list[Any], keeps_values: bool, partition: Any) -> tuple[Any, Any]:
    values = dask_frames.numbers_of(partition) if keeps_values else None
    signs = None if values is None else dask_frames.code_signs(partition, values)
    return (partition[labels].copy(), signs), values


def request_frame(frame: Any, keeps_values: bool, may_optimise: bool) -> Request:
    """For a `ComputedFrame`, whose labels, lengths and numbers are all of one computation."""
    is_series = frame.ndim == 1
    frame = frame.to_frame() if is_series else frame
    labels, columns = dask_frames.label_columns(frame), frame.columns
    dtype = dask_frames.common_dtype(frame.dtypes)
    wanted = frame if keeps_values else frame[labels]
    split = partial(_split_partition, labels, keeps_values)
    order = _order(
        wanted.optimize() if may_optimise else wanted, split, _UNKNOWN if keeps_values else 0
    )

    def finish(delivery: Delivery) -> ComputedFrame:
        narrow, signs = zip(*delivery.for_driver, strict=True)
        chunks = tuple(map(len, narrow)), (len(columns),)
        seen = [own for own in signs if own is not None] or [np.zeros((2, len(columns)), bool)]
        return ComputedFrame(
            labels=dask_frames.joined(list(narrow)),
            columns=columns,
            values=_stand_in(delivery, chunks, dtype, keeps_values),
            code_signs=np.any(seen, axis=0),
            is_series=is_series,
        )

    return Request(order=order, finish=finish)
