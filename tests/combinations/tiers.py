"""Which of the cases always run. The rest run with the slow tests."""

from tests.combinations.options import SPACE


def quick_ones(cases):
    """The cheapest, and as many more as it takes to have every value but the cluster."""
    quick, seen = [], set()
    for case in sorted(cases, key=SPACE.cost):
        if case["scheduler"] != "cluster" and (SPACE.cost(case) <= 2 or case.items() - seen):
            quick.append(case)
            seen.update(case.items())
    return quick
