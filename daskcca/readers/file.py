"""A path together with how to read it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class File:
    """A path or URL together with how to read it. Accepted wherever data is.

    Parameters
    ----------
    path : path or URL, or a list of them
        Zarr (v2 or v3; an array, a group or a zip), NetCDF, ``.npy``, PLINK ``.bed``, Parquet or
        Arrow (a file or a folder), CSV, TSV, ``.xlsx``, GCT, featureCounts, ``.h5ad`` or ``.h5mu``.
        A list, or a pattern such as ``"sst_*.nc"``, joins NetCDF, Parquet or Arrow files along the
        samples. An AnnData or MuData object may stand in for its file.
    var : str or sequence of str, optional
        The array to take from a group or NetCDF file, or the features to take from a table: its
        columns, or its rows if `features_in_rows` (where names of columns pick samples). Several
        names make one view. By default it is the only array of data, or every feature.
        In AnnData it is X, or the likes of "layers/counts", "raw" or "obsm/X_pca", after any
        modality as in "rna/raw"; for confounds, groups or classes, the columns of obs.
    sheet : str, optional
        The name of a workbook's sheet. By default it is the only visible one that is not empty.
        It may also follow the path, as in ``"study.xlsx/Genes"``.
    features_in_rows : bool, default False
        The table has one row for each feature and one column for each sample. GCT and
        featureCounts are always read so.
    id_column : str or False, optional
        The table's column of sample ids, by name; False if it has none. By default it is
        recognised, and a column that could be either ids or a variable is an error.
    encoding : str, optional
        The table's text encoding, such as "cp1252". UTF-8 and UTF-16 are recognised, and a
        byte-order mark outranks this option.
    delimiter : str, optional
        One character, or "tab", "space", "comma" or "semicolon". By default it is told from the
        table. Giving it also lets a file with an unknown suffix be read as a table.
    decimal : {".", ","}, optional
        The table's decimal mark. By default it is told from the numbers, and one that could be
        read both ways, such as 1,234, is an error.
    storage_options : dict, optional
        Passed to fsspec for this URL, in place of the call's own. It is never shown.

    Examples
    --------
    Two views from the columns of one table:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import daskcca
    >>> values = np.random.default_rng(0).normal(size=(50, 4))
    >>> table = pd.DataFrame(values, columns=["height", "weight", "pulse", "jumps"])
    >>> table["jumps"] -= 3 * table["weight"]
    >>> table.to_csv("fitness.csv", index_label="person")
    >>> X = daskcca.File("fitness.csv", var=["height", "weight"], id_column="person")
    >>> Y = daskcca.File("fitness.csv", var=["pulse", "jumps"], id_column="person")
    >>> model = daskcca.SparseCCA(k_x=1, k_y=1).fit(X, Y)
    >>> model.to_frame()["label"].tolist()
    ['weight', 'jumps']
    """

    path: Any
    _: KW_ONLY
    var: str | Sequence[str] | None = None
    sheet: str | None = None
    features_in_rows: bool = False
    id_column: str | Literal[False] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    storage_options: Mapping[str, Any] | None = field(default=None, repr=False)
