"""Made-up views for the tests of what users see of many views."""

import numpy as np
import pandas as pd

IDS = pd.Index([f"s{at}" for at in range(150)], name="sample")


def tables(linked=("mrna", "mirna", "protein"), idle=("diet",)):
    """Two factors lie in the first two features of the linked views, and in none of the idle."""
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(len(IDS), 2)) * [2.5, 1.5]
    views = {}
    for at, name in enumerate([*linked, *idle]):
        values = rng.normal(size=(len(IDS), 6 + at))
        values[:, :2] += factors * (name in linked)
        views[name] = pd.DataFrame(values, IDS).add_prefix("abcdef"[at])
    return views
