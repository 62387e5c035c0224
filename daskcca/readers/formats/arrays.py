"""NumPy and Dask arrays, and whatever else NumPy can make an array of."""

from typing import Any

import dask.array as da
import numpy as np
import pandas as pd

from daskcca.errors import InputError, printable, warn
from daskcca.readers.checks import as_plain_numbers
from daskcca.readers.failed_reads import reading_chunks
from daskcca.readers.field import Field, axis_names
from daskcca.readers.formats.array_likes import require_array_like, unknown_object
from daskcca.readers.paths.located import LocatedFile
from daskcca.readers.protocol import Reader, ViewRequest
from daskcca.storage.urls import absolute

# By these, the objects of libraries without a reader show that they have labels.
_LABEL_ATTRIBUTES = ("columns", "column_names", "coords", "dimensions", "obs_names")
_ROWS = list | tuple | np.ndarray


class ArrayReader(Reader[Any]):
    """Any array-like, as one field without labels. Every other object is refused here."""

    def recognises(self, data: object) -> bool:
        return not isinstance(data, LocatedFile)

    def fields(self, data: Any, request: ViewRequest) -> list[Field]:
        array = _as_array(data, request.name)
        if any(hasattr(type(data), name) for name in _LABEL_ATTRIBUTES):
            warn(
                f"The labels of {request.name}, a {type(data).__name__}, cannot be read, so its "
                "samples and features go by position. Convert it to pandas or xarray to use them."
            )
        mapped_file = getattr(array, "filename", None)
        address = absolute(mapped_file) if mapped_file else None
        return [Field(array=array, dims=axis_names(None, array.ndim), address=address)]

    def frame(self, data: Any) -> pd.DataFrame:
        data = _with_nan_for_masks(data)
        # An array would lose these their names, or their mix of text and numbers.
        if isinstance(data, pd.Categorical | dict | list):
            return pd.DataFrame(data)
        return super().frame(data)


def _as_array(data: Any, name: str) -> np.ndarray | da.Array:
    if isinstance(data, da.Array | np.memmap):
        return data
    require_array_like(data, name, of_numbers=True)
    try:
        with reading_chunks():
            array = np.asanyarray(_with_nan_for_masks(data))  # it may still give a masked array
    except InputError:
        raise
    except (TypeError, RuntimeError) as error:  # such as an array on a GPU
        raise unknown_object(data, name, f", which says '{printable(error)}'") from None
    except ValueError as error:
        raise InputError(
            f"{name} is not a rectangular array: {error} To join arrays of different shapes as "
            "the fields of one view, give them in a dict."
        ) from None
    return array if isinstance(array, np.ma.MaskedArray) else np.asarray(array)


def _with_nan_for_masks(data: Any) -> Any:
    """NumPy and pandas would drop the masks of the arrays in a list, and keep what they hide."""
    if not (type(data) in (list, tuple) and data and isinstance(data[0], _ROWS)):
        return data
    return type(data)(
        as_plain_numbers(row) if np.ma.is_masked(row) else _with_nan_for_masks(row) for row in data
    )
