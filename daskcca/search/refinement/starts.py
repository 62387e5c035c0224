"""The sprouts that a refinement grows its starts from: one variable of each view."""

from math import ceil

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.search.refinement.pool import Pool
from daskcca.search.refinement.pool_choice import PoolChooser
from daskcca.search.ties import first_best, ranking

_NEAR_COPY = 0.7  # a seed correlated this much with an earlier one is part of the same link
_SEEDS_PER_START = 3  # spares, as some seeds turn out to be near-copies
_PARTNERS_PER_SEED = 2  # a seed's best partner is at least as strong, and the next ones nearly
# Other links get this share of the starts. The rest go to the strongest link, where the best
# answer most often is.
_VARIED_SHARE = 0.5


def strong_sprouts(chooser: PoolChooser, strengths: Floats, count: int) -> Ints:
    """Joint positions, shape (up to ``count``, views). ``strengths`` has shape (features,)."""
    n_seeds = _SEEDS_PER_START * count
    pool = chooser.of_strongest(strengths, _PARTNERS_PER_SEED * n_seeds)
    owners = chooser.problem.views_of(pool.features)
    seeds = _best_seeds(pool, strengths[pool.features], owners)[:n_seeds]
    uses = np.ones(len(pool.features))  # a partner counts for less each time that it is taken
    n_varied = ceil(_VARIED_SHARE * count)
    varied: list[list[int]] = []
    copies: list[list[int]] = []
    for seed, row in zip(seeds.tolist(), pool.rows(seeds), strict=True):
        sprout = _with_partners(pool, seed, row, uses, owners)
        view = int(owners[seed])
        is_copy = any(abs(row[earlier[view]]) > _NEAR_COPY for earlier in varied)
        (copies if is_copy else varied).append(sprout)
        uses[sprout] += 1
        if len(varied) >= n_varied and len(copies) >= count - n_varied:
            break
    return pool.features[[*varied[:n_varied], *copies, *varied[n_varied:]][:count]]


def _best_seeds(pool: Pool, strengths: Floats, owners: Ints) -> Ints:
    """Places in the pool, the best first. ``owners`` holds the view of each place.

    More than two views take turns. Otherwise a strong link of just two could supply every seed,
    and hide a better one that all of them share.
    """
    order = ranking(strengths)
    if pool.problem.has_two_views:
        return order
    turns = np.empty_like(order)
    for view, count in enumerate(pool.counts):
        turns[owners[order] == view] = np.arange(count)
    return order[np.argsort(turns, kind="stable")]


def _with_partners(pool: Pool, seed: int, row: Floats, uses: Floats, owners: Ints) -> list[int]:
    """The seed, whose ``row`` this is, and in turn the best partner of those so far; rising."""
    members = [seed]
    is_open = owners != owners[seed]
    while True:
        partner = first_best(np.where(is_open, np.abs(row) / uses, -np.inf))
        members.append(partner)
        if len(members) == len(pool.views):
            return sorted(members)
        is_open &= owners != owners[partner]
        row = row + np.copysign(1.0, row[partner]) * pool.rows(np.array([partner]))[0]
