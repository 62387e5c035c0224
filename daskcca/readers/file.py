"""A path together with how to read it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class File:
    """A path or URL together with how to read it. Accepted wherever data is.

    Parameters
    ----------
    path
        Zarr (v2 or v3; an array, a group or a zip), NetCDF, ``.npy``, CSV or TSV.
    var
        The array to take from a group or NetCDF file, or the columns to take from a table.
        Several names make one view.
    features_in_rows
        The table has one row for each feature and one column for each sample.
    id_column
        The table's column of sample ids, by name; ``False`` if it has none. By default it is
        recognised, and a column that could be either ids or a variable is an error.
    encoding, delimiter, decimal
        For tables in which these cannot be told from the file.
    storage_options
        Passed to fsspec for a URL.
    """

    path: Any
    _: KW_ONLY
    var: str | Sequence[str] | None = None
    features_in_rows: bool = False
    id_column: str | Literal[False] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    storage_options: Mapping[str, Any] | None = field(default=None, repr=False)
