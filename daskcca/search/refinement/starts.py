"""The pairs that a refinement grows its starts from."""

from math import ceil

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.search.refinement.pool_choice import PoolChooser
from daskcca.search.source import X, Y
from daskcca.search.ties import first_best, ranking

_NEAR_COPY = 0.7  # a seed correlated this much with an earlier one is part of the same link
_SEEDS_PER_START = 3  # spares, as some seeds turn out to be near-copies
_PARTNERS_PER_SEED = 2  # a seed's best partner is at least as strong, and the next ones nearly
# Other links get this share of the starts. The rest go to the strongest link, where the best
# answer most often is.
_VARIED_SHARE = 0.5


def strong_pairs(chooser: PoolChooser, strengths: Floats, count: int) -> Ints:
    """Up to ``count`` pairs (x, y) of joint positions. ``strengths`` has shape (features,)."""
    n_seeds = _SEEDS_PER_START * count
    pool = chooser.of_strongest(strengths, _PARTNERS_PER_SEED * n_seeds)
    seeds = ranking(strengths[pool.features])[:n_seeds]
    uses = np.ones(len(pool.features))  # a partner counts for less each time that it is taken
    varied: list[list[int]] = []
    copies: list[list[int]] = []
    for seed, row in zip(seeds.tolist(), np.abs(pool.rows(seeds)), strict=True):
        view = X if seed < pool.counts[X] else Y
        others = pool.views[1 - view]
        pair = sorted([seed, others.start + first_best(row[others] / uses[others])])
        is_copy = any(row[earlier[view]] > _NEAR_COPY for earlier in varied)
        (copies if is_copy else varied).append(pair)
        uses[pair] += 1
    n_varied = ceil(_VARIED_SHARE * count)
    return pool.features[[*varied[:n_varied], *copies, *varied[n_varied:]][:count]]
