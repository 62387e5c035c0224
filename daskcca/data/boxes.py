"""Reads any rows and columns of a chunked array that serves only boxes: a slice for each axis.

The boxes are chosen so that a chunk is decoded once, and little is fetched that is not wanted.
"""

from math import prod
from typing import Any, NamedTuple

import numpy as np

from daskcca.arrays import Index, Ints, as_array, as_index, as_key, chunk_of, grouped
from daskcca.data.chunking import READ_CELLS, Chunking

# A box that is at most this many times as wide as its wanted columns counts as full: fetching the
# spare ones is cheaper than splitting the call.
_FULL_BOX = 1.25


class Box(NamedTuple):
    """A box on the feature axes, and the columns that are taken from it."""

    slices: list[slice]  # one for each feature axis
    wanted: Index  # among the box's cells, flattened
    places: Index  # where those go among the columns of the result

    @property
    def width(self) -> int:
        return prod(along.stop - along.start for along in self.slices)


class _RowSpan(NamedTuple):
    """Consecutive samples, and the rows that are taken from them."""

    span: slice
    wanted: Index  # within the span
    places: Index  # where those go among the rows of the result


def read_cuts(chunking: Chunking, rows: Index, most_rows: int) -> list[int]:
    """Places among ``rows``, from 0 to their number, where reads of up to ``most_rows`` meet.

    They fall on chunk boundaries where they can.
    """
    if isinstance(rows, range):
        chunk_ends = np.clip(chunking.row_edges - rows.start, 0, len(rows))
    elif (np.diff(rows) > 0).all():
        chunk_ends = np.searchsorted(rows, chunking.row_edges)
    else:  # shuffled rows have no boundaries to keep to
        chunk_ends = np.array([0, len(rows)])
    cuts = [0]
    while (done := cuts[-1]) < len(rows):
        end = int(chunk_ends[chunk_of(chunk_ends, done + most_rows)])
        cuts.append(end if end > done else done + most_rows)
    return cuts


def boxes_for(chunking: Chunking, columns: Index) -> list[Box]:
    """One box around all the columns if they fill it, otherwise one for each chunk in use."""
    groups = chunking.by_chunk(columns)
    if isinstance(columns, range) and len(groups) > 1:
        coordinates = list(np.unravel_index(as_array(columns), chunking.feature_shape))
        around_all = _box_around(coordinates, np.arange(len(columns)))
        if _is_read_whole(chunking, around_all):
            return [around_all]
    return [_box_around(group.coordinates, group.places) for group in groups]


def _box_around(coordinates: list[Ints], places: Ints) -> Box:
    slices = [slice(int(along.min()), int(along.max()) + 1) for along in coordinates]
    if slices:
        inner = [along - part.start for along, part in zip(coordinates, slices, strict=True)]
        wanted = np.ravel_multi_index(inner, [part.stop - part.start for part in slices])
    else:  # a 1-D array is a single feature
        wanted = np.zeros(len(places), np.intp)
    return Box(slices=slices, wanted=as_index(wanted), places=as_index(places))


def _is_read_whole(chunking: Chunking, box: Box) -> bool:
    """Whether one call may fetch the box for many chunks, at little more than the result's size."""
    return box.width <= _FULL_BOX * len(box.wanted) and chunking.has_small_chunks


def _row_spans(chunking: Chunking, rows: Index, box: Box) -> list[_RowSpan]:
    """One span for each call. Where much of a call is thrown away, its size is bounded."""
    is_whole = _is_read_whole(chunking, box)
    if is_whole and isinstance(rows, range):
        every = range(len(rows))
        return [_RowSpan(span=as_key(rows), wanted=every, places=every)]
    width = max(chunking.n_features if is_whole else box.width, chunking.columns)
    chunks_a_call = max(1, READ_CELLS // (chunking.rows * width))
    positions = as_array(rows)
    found = []
    for places in grouped(chunk_of(chunking.row_edges, positions) // chunks_a_call):
        wanted = positions[places]
        span = slice(int(wanted.min()), int(wanted.max()) + 1)
        found.append(
            _RowSpan(span=span, wanted=as_index(wanted - span.start), places=as_index(places))
        )
    return found


def read_boxes(array: Any, chunking: Chunking, rows: Index, boxes: list[Box]) -> np.ndarray:
    """Shape (rows, the boxes' wanted columns), in the dtype that the array gives."""
    out: np.ndarray | None = None
    for box in boxes:
        row_spans = _row_spans(chunking, rows, box)
        for span, wanted, places in row_spans:
            values = np.asarray(array[chunking.in_array_order(span, box.slices)])
            values = np.moveaxis(values, chunking.sample_axis, 0)[as_key(wanted)]
            values = values.reshape(len(wanted), box.width)[:, as_key(box.wanted)]
            if len(boxes) == len(row_spans) == 1:
                return values
            if out is None:
                out = np.empty((len(rows), sum(len(b.places) for b in boxes)), values.dtype)
            out = out.astype(np.result_type(out, values), copy=False)
            out[outer_key(places, box.places)] = values
    assert out is not None
    return out


def outer_key(rows: Index, columns: Index) -> tuple[Any, ...]:
    """Indexes these rows by these columns of a 2-D array; as a view where both are ranges."""
    if isinstance(rows, range) or isinstance(columns, range):
        return as_key(rows), as_key(columns)
    return np.ix_(rows, columns)
