"""Centred slabs that are not made dense.

Centring would fill a sparse column, so its mean is taken off its products instead. That cancels
digits only where the mean is large beside the spread. Such a column is mostly non-zero, so it is
made dense and centred like any other, which is also the quicker way for it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from daskcca.arrays import Floats, Ints, as_key
from daskcca.covariances.moments import ColumnMoments
from daskcca.data.samples import ReadSizes, Samples, Window
from daskcca.data.sparse_matrix import SparseMatrix
from daskcca.execution.tasks import stop_if_cancelled

# At least mean² / (mean² + variance) of a column's values are not zero, and BLAS overtakes SciPy's
# sparse product at about a tenth. So the mean of a column that stays sparse is under a third of
# its standard deviation, and less than one bit cancels.
_LARGEST_SQUARED_MEAN = 1 / 9  # in variances
_MOST_ROWS = 1024  # a sparse product picks rows of its dense factor, which must stay in the cache


class SplitSlab(NamedTuple):
    """Some rows. Each column is in one part, and is empty in or absent from the other."""

    sparse: tuple[csr_array, ...]  # for each of `SplitSlabs.places`, (rows, those); not centred
    dense: Floats  # (rows, `SplitSlabs.dense_columns`), centred


class SplitSlabs:
    """The cleaned slabs of a window of one panel, whose columns have these moments.

    ``means``, shape (columns,), is what is still to be subtracted: zero for the ``dense_columns``.
    ``places`` are the columns of each of the panel's matrices.
    """

    def __init__(self, window: Window, column_moments: ColumnMoments) -> None:
        (self._panel,) = window.panels
        self._window = window
        self.places = [as_key(place) for place, _ in self._panel.placed()]
        mean = column_moments.mean
        self._is_dense = mean**2 > _LARGEST_SQUARED_MEAN * column_moments.variances
        for place, matrix in zip(self.places, self._panel.matrices, strict=True):
            self._is_dense[place] |= not matrix.is_sparse
        self.dense_columns = np.flatnonzero(self._is_dense)
        self.means = np.where(self._is_dense, 0.0, mean)
        self._dense_moments = column_moments.part(self.dense_columns)

    def __iter__(self) -> Iterator[SplitSlab]:
        self._window.require_inputs()
        read_sizes = self._window.read_sizes
        read_sizes = read_sizes._replace(slab_rows=min(read_sizes.slab_rows, _MOST_ROWS))
        by_matrix = [
            _parts(self._panel.select(place), self._is_dense[as_key(place)], read_sizes)
            for place, _ in self._panel.placed()
        ]
        for parts in zip(*by_matrix, strict=True):
            stop_if_cancelled()
            sparse, dense = zip(*parts, strict=True)
            yield SplitSlab(sparse=sparse, dense=self._dense_moments.centre(np.hstack(dense)))

    def centred(self, slab: SplitSlab, columns: Ints) -> Floats:
        """Some of its columns as a dense array, shape (rows, columns)."""
        is_dense = self._is_dense[columns]
        values = np.empty((len(slab.dense), len(columns)))
        for place, sparse in zip(self.places, slab.sparse, strict=True):
            is_own = ~is_dense & (columns >= place.start) & (columns < place.stop)
            if len(own := columns[is_own]):
                values[:, is_own] = sparse[:, own - place.start].toarray() - self.means[own]
        values[:, is_dense] = slab.dense[:, np.searchsorted(self.dense_columns, columns[is_dense])]
        return values


def _parts(
    samples: Samples, is_dense: np.ndarray, read_sizes: ReadSizes
) -> Iterator[tuple[csr_array, Floats]]:
    """The slabs of one matrix, each as its sparse part and its dense columns."""
    if not samples.matrices[0].is_sparse:
        for slab in samples.slabs(read_sizes, None):
            yield csr_array(slab.shape), slab
        return
    dense_columns = np.flatnonzero(is_dense)
    for values in cleaned_slabs(samples, read_sizes):
        if not len(dense_columns):
            yield values, np.empty((values.shape[0], 0))
            continue
        dense = values[:, dense_columns].toarray()
        values.data[is_dense[values.indices]] = 0.0
        values.eliminate_zeros()
        yield values, dense


def cleaned_slabs(samples: Samples, read_sizes: ReadSizes) -> Iterator[csr_array]:
    """As `Samples.slabs`, for samples that are one sparse matrix. Only stored values can be NaN."""
    (matrix,), cleaning = samples.matrices, samples.cleaning
    assert isinstance(matrix, SparseMatrix)
    for values in matrix.sparse_slabs(read_sizes.slab_rows, read_sizes.rows_for(matrix)):
        if cleaning is not None and cleaning.left_out.any():
            values.data[cleaning.left_out[values.indices]] = 0.0
        if cleaning is not None and cleaning.fill is not None:
            missing = np.flatnonzero(np.isnan(values.data))
            values.data[missing] = cleaning.fill[values.indices[missing]]
        yield values
