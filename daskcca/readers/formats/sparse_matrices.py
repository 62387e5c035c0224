"""SciPy's sparse matrices and arrays."""

from functools import partial
from typing import Any

import pandas as pd
import scipy.sparse

from daskcca.errors import InputError
from daskcca.readers.field import Field, axis_names
from daskcca.readers.protocol import Reader, ViewRequest
from daskcca.readers.sparse.base import SparseInMemory, canonical, sparse_digest


class SparseMatrixReader(Reader[Any]):
    """One field without labels, in any of SciPy's formats."""

    def recognises(self, data: object) -> bool:
        return scipy.sparse.issparse(data)

    def fields(self, data: Any, request: ViewRequest) -> list[Field]:
        return [sparse_field(data, request.name)]

    def frame(self, data: Any) -> pd.DataFrame:
        return pd.DataFrame(data.toarray())


def sparse_field(matrix: Any, name: str) -> Field:
    """It shares the values of a matrix that is sorted CSR, and has a sparse copy of any other."""
    if matrix.ndim == 1:
        return Field(array=matrix.toarray(), dims=axis_names(None, 1))
    if matrix.ndim > 2:
        raise InputError(
            f"{name} is a sparse array of {matrix.ndim} dimensions. Reshape it to (samples, "
            "features)."
        )
    values = canonical(matrix)
    return Field(
        array=SparseInMemory(values), dims=axis_names(None, 2), stamp=partial(sparse_digest, values)
    )
