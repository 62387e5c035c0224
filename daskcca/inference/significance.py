"""The result of a test against chance. Pickles name this module, so the class stays here."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from daskcca.arrays import Floats
from daskcca.display import Facts, Summarised, Table
from daskcca.search.ties import TIE


@dataclass(frozen=True, repr=False, eq=False)
class Significance(Summarised):
    """The result of `permutation_test` or `holdout_test`.

    Attributes
    ----------
    pvalue : float
        Of the first component.
    pvalues : DataArray
        Of each ``component``.
    statistic : DataArray
        What was observed, for each ``component``. Its ``name`` says what was compared.
    null : DataArray
        The statistic under each ``permutation``, for each ``component``.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
    >>> model = daskcca.SparseCCA(k_x=1, k_y=1)
    >>> result = daskcca.permutation_test(model, X, X + Y, n_permutations=19, random_state=0)
    >>> result.pvalue, result.statistic.name, result.null.shape
    (0.05, 'correlation', (19, 1))
    """

    pvalue: float
    pvalues: xr.DataArray
    statistic: xr.DataArray
    null: xr.DataArray

    def _facts(self) -> Facts:
        critical = self.null.quantile(0.95, "permutation")
        figures = np.column_stack([self.statistic, critical, self.pvalues])
        table = Table(
            caption="Components",
            header=("component", str(self.statistic.name), "95% of permutations below", "p-value"),
            rows=[(str(at), *(f"{value:.4g}" for value in row)) for at, row in enumerate(figures)],
        )
        rows = {"permutations": f"{self.null.sizes['permutation']:,}"}
        return Facts(title="daskcca significance", rows=rows, tables=[table])


def significance_of(name: str, observed: Floats, null: Floats) -> Significance:
    """``null`` has shape (permutations, components). A tie counts against the result."""
    as_extreme = (null >= observed - TIE * np.abs(observed)).sum(axis=0)
    pvalues = (1 + as_extreme) / (1 + len(null))
    coords = {"component": np.arange(len(observed))}
    return Significance(
        pvalue=float(pvalues[0]),
        pvalues=xr.DataArray(pvalues, coords, name="pvalue"),
        statistic=xr.DataArray(observed, coords, name=name),
        null=xr.DataArray(null, {"permutation": np.arange(len(null)), **coords}, name=name),
    )
