"""The result of a test against chance. Pickles name this module, so the class stays here."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import Floats
from daskcca.display import Facts, Summarised, Table
from daskcca.inference.hypothesis import Hypothesis
from daskcca.inference.null import Account
from daskcca.inference.wording import on_reading
from daskcca.search.ties import TIE

OF_X_AND_Y = Hypothesis().in_words
BY_VIEW_CAPTION = "Each view against the others"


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
    hypothesis : str
        The null hypothesis, in words. Among more than two views, a link between any two of them
        rejects it, unless one `view` was tested.
    view : str or None
        The view that `permutation_test` was asked to test against the others.
    by_view : Dataset or None
        From a `holdout_test` of more than two views: each ``view`` tested against the others. It
        has ``pvalue`` and ``statistic`` for each ``component``, and what was ``shuffled``.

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
    hypothesis: str = OF_X_AND_Y
    view: str | None = None
    by_view: xr.Dataset | None = None

    def _facts(self) -> Facts:
        tables = [_as_table("Components", components_frame(self))]
        if self.by_view is not None:
            tables.append(_as_table(BY_VIEW_CAPTION, by_view_frame(self.by_view)))
        rows = {"permutations": f"{self.null.sizes['permutation']:,}", "shuffled": self.shuffled}
        if self.hypothesis != OF_X_AND_Y:
            rows = {"null hypothesis": self.hypothesis, **rows}
        return Facts(title="daskcca significance", rows=rows, tables=tables, remarks=self.notes)


def components_frame(result: Significance) -> pd.DataFrame:
    """A row for each component, under the headings that users see."""
    return pd.DataFrame(
        {
            "component": result.statistic.component,
            str(result.statistic.name): result.statistic,
            "95% of permutations below": result.null.quantile(0.95, "permutation"),
            "p-value": result.pvalues,
        }
    )


def by_view_frame(by_view: xr.Dataset) -> pd.DataFrame:
    """A row for each component and view, under the headings that users see."""
    headings = {"statistic": "held-out correlation with them", "pvalue": "p-value"}
    frame = by_view.to_dataframe(["component", "view"]).reset_index()
    return frame[["component", "view", *headings, "shuffled"]].rename(columns=headings)


def _as_table(caption: str, frame: pd.DataFrame) -> Table:
    cells = frame.map(lambda value: f"{value:.4g}" if isinstance(value, float) else str(value))
    return Table(caption=caption, header=list(frame), rows=cells.to_numpy().tolist())


def by_view_of(results: list[Significance]) -> xr.Dataset:
    """From a test of each view."""
    dims = "component", "view"
    return xr.Dataset(
        data_vars={
            "pvalue": (dims, np.column_stack([own.pvalues for own in results])),
            "statistic": (dims, np.column_stack([own.statistic for own in results])),
            "shuffled": ("view", [own.shuffled for own in results]),
        },
        coords={
            "component": results[0].pvalues.component.values,
            "view": [own.view for own in results],
        },
    )


def significance_of(
    name: str, observed: Floats, null: Floats, account: Account, by_view: xr.Dataset | None = None
) -> Significance:
    """``null`` has shape (permutations, components). A tie counts against the result."""
    as_extreme = (null >= observed - TIE * np.abs(observed)).sum(axis=0)
    # Random draws can miss the unchanged order, but it is one of the distinct ones all the same.
    pvalues = np.maximum((1 + as_extreme) / (1 + len(null)), 1 / account.n_distinct)
    attrs = {"scheme": account.scheme, "shuffled": account.shuffled}
    coords = {"component": np.arange(len(observed))}
    hypothesis = account.hypothesis
    remarks = on_reading(hypothesis, has_each_view=by_view is not None) + account.remarks
    return Significance(
        pvalue=float(pvalues[0]),
        pvalues=xr.DataArray(pvalues, coords, name="pvalue", attrs=attrs),
        statistic=xr.DataArray(observed, coords, name=name, attrs=attrs),
        null=xr.DataArray(
            null, {"permutation": np.arange(len(null)), **coords}, name=name, attrs=attrs
        ),
        scheme=account.scheme,
        shuffled=account.shuffled,
        notes=(*remarks, *(f"Caution: {caution}" for caution in account.cautions)),
        hypothesis=hypothesis.in_words,
        view=None if hypothesis.view is None else hypothesis.names[hypothesis.view],
        by_view=by_view,
    )
