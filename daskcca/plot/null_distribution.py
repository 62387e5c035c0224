"""The plot of a test against chance."""

from __future__ import annotations

from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from daskcca.errors import printable
from daskcca.inference.significance import OF_X_AND_Y, Significance
from daskcca.parameter_docs import with_parameter_docs
from daskcca.plot.canvas import POSITIVE, check_component, require_result, row_of_axes
from daskcca.search.ties import TIE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BINS = 30
_TITLE_CHARACTERS = 72  # to a line
_LONE_BIN = np.array([-0.005, 0.005])  # around a null that is one value, as of a saturated fit


@with_parameter_docs
def significance(result: Any, component: int = 0, *, ax: Any = None) -> Figure:
    """Plot the observed statistic against its permutations.

    Parameters
    ----------
    result : Significance
        From `permutation_test` or `holdout_test`.
    <component>
    <ax>

    Returns
    -------
    matplotlib.figure.Figure
        With one histogram, whose title says what was tested and shuffled, and gives any cautions.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 8))
    >>> result = daskcca.permutation_test(daskcca.SparseCCA(1, 1), X, Y, n_permutations=19)
    >>> daskcca.plot.significance(result)
    <Figure size ... with 1 Axes>
    """
    require_result(result, Significance, "permutation_test or holdout_test")
    check_component(component, result.null.sizes["component"])
    figure, (axes,), _ = row_of_axes(ax, 1)
    null = result.null.isel(component=component).values
    varies = np.ptp(null) > TIE * np.abs(null).max()
    bins = _BINS if varies else null[0] + _LONE_BIN
    axes.hist(null, bins, color="0.7", label=f"{len(null):,} permutations")
    label = f"observed, p = {float(result.pvalues[component]):.3g}"
    axes.axvline(float(result.statistic[component]), color=POSITIVE, label=label)
    axes.set(xlabel=result.statistic.name, ylabel="count")
    lines = [] if result.hypothesis == OF_X_AND_Y else [f"Null hypothesis: {result.hypothesis}"]
    lines.append(f"Shuffled: {result.shuffled}")
    if result.by_view is not None:
        pvalues = result.by_view.pvalue.isel(component=component).to_series()
        each = ", ".join(f"{name} p = {pvalue:.3g}" for name, pvalue in pvalues.items())
        lines.append(f"Each view against the others: {each}")
    lines += [note for note in result.notes if note.startswith("Caution")]
    title = "\n".join(fill(printable(line), _TITLE_CHARACTERS) for line in lines)
    axes.set_title(title, loc="left", fontsize="small", parse_math=False)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, frameon=False)
    return figure
