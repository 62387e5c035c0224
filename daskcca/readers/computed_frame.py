"""What stands in for a Dask DataFrame or Series once the scheduler has computed it."""

from dataclasses import dataclass

import dask.array as da
import numpy as np
import pandas as pd

from daskcca.readers.id_columns import has_row_numbers


@dataclass(frozen=True)
class ComputedFrame:
    """A Dask frame after its one computation.

    ``labels`` has its index and the columns that may be ids. ``values`` (samples, columns)
    has all of its ``columns``, with NaN in those that are not numbers. ``code_signs`` (2, columns)
    are as in `genetics.missing_code`.
    """

    labels: pd.DataFrame
    columns: pd.Index
    values: da.Array
    code_signs: np.ndarray
    is_series: bool

    @property
    def is_numbered(self) -> bool:
        """Whether its index is only the rows' numbers."""
        return has_row_numbers(self.labels)
