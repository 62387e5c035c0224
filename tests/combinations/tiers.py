"""Which of the cases always run, and which with the slow tests. The rest run on request."""

from itertools import combinations

from tests.combinations.options import SPACE

N_SLOW = 12  # about 40 s of CPU; all the others would take a minute more


def quick_ones(cases):
    """The cheapest, and as many more as it takes to have every value but the cluster."""
    quick, seen = [], set()
    for case in sorted(cases, key=SPACE.cost):
        if case["scheduler"] != "cluster" and (SPACE.cost(case) <= 2 or case.items() - seen):
            quick.append(case)
            seen.update(case.items())
    return quick


def _pairs(case):
    return set(combinations(case.items(), 2))


def slow_ones(cases):
    """Those that add the most pairs to the quick ones, for their cost."""
    quick, slow = quick_ones(cases), []
    met = set().union(*map(_pairs, quick))
    for _ in range(N_SLOW):
        left = [case for case in cases if case not in quick + slow]
        slow.append(max(left, key=lambda case: len(_pairs(case) - met) / SPACE.cost(case)))
        met |= _pairs(slow[-1])
    return slow
