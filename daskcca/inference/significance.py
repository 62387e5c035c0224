"""The result of a test against chance. Pickles name this module, so the class stays here."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
import xarray as xr

from daskcca.arrays import Floats
from daskcca.display import Facts, Summarised, Table
from daskcca.inference.null import Account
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
    scheme : str
        The scheme that was used, which is never "auto"; "given" for the user's own permutations.
    shuffled : str
        What was shuffled, in words. The three arrays have both texts among their ``attrs``.
    notes : tuple of str
        How to read the result, and any reasons to distrust it.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
    >>> model = daskcca.SparseCCA(k_x=1, k_y=1)
    >>> result = daskcca.permutation_test(model, X, X + Y, n_permutations=19, random_state=0)
    >>> result.pvalue, result.statistic.name, result.null.shape
    (0.05, 'correlation', (19, 1))
    >>> result.scheme, result.shuffled
    ('free', 'the samples of Y, freely')
    """

    pvalue: float
    pvalues: xr.DataArray
    statistic: xr.DataArray
    null: xr.DataArray
    _: KW_ONLY
    # Released pickles lack the rest, and take these defaults.
    scheme: str = "unknown"
    shuffled: str = "not recorded"
    notes: tuple[str, ...] = ()

    def _facts(self) -> Facts:
        critical = self.null.quantile(0.95, "permutation")
        figures = np.column_stack([self.statistic, critical, self.pvalues])
        table = Table(
            caption="Components",
            header=("component", str(self.statistic.name), "95% of permutations below", "p-value"),
            rows=[(str(at), *(f"{value:.4g}" for value in row)) for at, row in enumerate(figures)],
        )
        rows = {"permutations": f"{self.null.sizes['permutation']:,}", "shuffled": self.shuffled}
        return Facts(title="daskcca significance", rows=rows, tables=[table], remarks=self.notes)


def significance_of(name: str, observed: Floats, null: Floats, account: Account) -> Significance:
    """``null`` has shape (permutations, components). A tie counts against the result."""
    as_extreme = (null >= observed - TIE * np.abs(observed)).sum(axis=0)
    # Random draws can miss the unchanged order, but it is one of the distinct ones all the same.
    pvalues = np.maximum((1 + as_extreme) / (1 + len(null)), 1 / account.n_distinct)
    attrs = {"scheme": account.scheme, "shuffled": account.shuffled}
    coords = {"component": np.arange(len(observed))}
    return Significance(
        pvalue=float(pvalues[0]),
        pvalues=xr.DataArray(pvalues, coords, name="pvalue", attrs=attrs),
        statistic=xr.DataArray(observed, coords, name=name, attrs=attrs),
        null=xr.DataArray(
            null, {"permutation": np.arange(len(null)), **coords}, name=name, attrs=attrs
        ),
        scheme=account.scheme,
        shuffled=account.shuffled,
        notes=(*account.remarks, *(f"Caution: {caution}" for caution in account.cautions)),
    )
