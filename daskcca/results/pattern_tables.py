"""Explained variance and stand-ins as tidy tables."""

from itertools import permutations

import numpy as np
import pandas as pd

from daskcca.results.fitted_model import FittedModel
from daskcca.search.ties import TIE


def explained_variance_frame(fitted: FittedModel, standardised: bool) -> pd.DataFrame:
    """A row for each component; the column "y_by_x" is the share of Y that X's variate explains."""
    patterns, names = fitted.require_patterns(), fitted.names
    views = range(len(names))
    columns = {}
    for view, other in [*zip(views, views, strict=True), *permutations(views, 2)]:
        spread = patterns.spread[patterns.views[view]]
        variances = (spread > 0).astype(float) if standardised else spread**2
        squares = np.nan_to_num(patterns.loadings_on(view, other)) ** 2
        columns[f"{names[view]}_by_{names[other]}"] = squares @ variances / variances.sum()
    return pd.DataFrame(columns).rename_axis("component")


def stand_ins_frame(fitted: FittedModel) -> pd.DataFrame:
    """A row for each stand-in. Those of one variable are together, the best first."""
    found = fitted.require_stand_ins()
    starts = np.cumsum([0, *fitted.data_info.sizes])
    views = np.searchsorted(starts, found.chosen, side="right") - 1
    chosen, substitutes = found.chosen - starts[views], found.substitute - starts[views]
    names = np.empty((2, len(views)), object)
    for view, labels in enumerate(fitted.data_info.labels):
        is_own = views == view
        # Each feature is named once, or its repeats would be told apart by their positions.
        both = np.stack([chosen[is_own], substitutes[is_own]])
        distinct, places = np.unique(both, return_inverse=True)
        names[:, is_own] = np.array(labels.names(distinct), object)[places.reshape(both.shape)]
    table = pd.DataFrame(
        {
            "component": found.component,
            "view": np.array(fitted.names, object)[views],
            "label": names[0],
            "stand_in": names[1],
            "similarity": found.similarity,
            "correlation": found.correlation,
            "change": found.correlation - fitted.correlations[found.component],
            "position": chosen,
            "stand_in_position": substitutes,
        }
    )
    order = np.lexsort([-np.round(found.correlation / TIE), found.chosen, found.component])
    return table.iloc[order].reset_index(drop=True)
