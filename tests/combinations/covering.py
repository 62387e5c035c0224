"""Seeded cases among which every two values of any two options meet."""

import random
from collections import Counter, defaultdict
from itertools import combinations, permutations, product
from math import prod


class Space:
    """The cases of some ``options``, a dict of their values, that no ``excluded`` pattern matches.

    A pattern lists some values of a few options, and matches a case that has one of each. An
    *item* is an option's name and one of its values. A case has more than ``most_costly`` of the
    ``costly`` values only if it must.
    """

    def __init__(self, options, excluded, costly, most_costly):
        self.options = options
        self._costly = {(name, value) for name, own in costly.items() for value in own}
        self._most_costly = most_costly
        self.items = [(name, value) for name, own in options.items() for value in own]
        self._ruled_out = {item: [] for item in self.items}  # sets of items that exclude it
        for pattern in excluded:
            for items in product(
                *([(name, value) for value in own] for name, own in pattern.items())
            ):
                for item in items:
                    self._ruled_out[item].append(set(items) - {item})

    def _fits(self, item, chosen):
        return not any(map(chosen.issuperset, self._ruled_out[item]))

    def cost(self, case):
        return len(self._costly.intersection(case.items()))

    def pairs(self):
        """All that may meet, each in the options' order."""
        return [
            (first, second)
            for first, second in combinations(self.items, 2)
            if first[0] != second[0] and self._fits(first, {second})
        ]

    def completed(self, start, rng, unmet=None):
        """``start`` with a value for every option, or None if the patterns leave none.

        ``unmet`` has for each item those that it has yet to meet, and each option takes the value
        that meets the most. Among equals it takes the first, which should be the cheapest.
        """
        free = [name for name in self.options if name not in start]
        rng.shuffle(free)
        allowed = {name: [(name, value) for value in self.options[name]] for name in free}
        chosen = self._extended(set(start.items()), allowed, unmet or defaultdict(set))
        return chosen and {name: dict(chosen)[name] for name in self.options}

    def _extended(self, chosen, allowed, unmet):
        left = {name: [i for i in own if self._fits(i, chosen)] for name, own in allowed.items()}
        if not left or not all(left.values()):
            return None if left else chosen
        unwelcome = self._costly if len(chosen & self._costly) >= self._most_costly else ()
        items = left.pop(next(iter(left)))
        for item in sorted(items, key=lambda own: (own in unwelcome, -len(unmet[own] & chosen))):
            if whole := self._extended(chosen | {item}, left, unmet):
                return whole
        return None

    def covering(self, seed):
        """Cases that have every one of the `pairs`."""
        rng, pairs, unmet, cases = random.Random(seed), self.pairs(), defaultdict(set), []
        rng.shuffle(pairs)
        # The options with the most values decide how many cases there are.
        pairs.sort(key=lambda pair: -prod(len(self.options[name]) for name, _ in pair))
        for first, second in pairs:
            unmet[first].add(second)
            unmet[second].add(first)
        for first, second in pairs:
            if second in unmet[first] and (
                case := self.completed(dict([first, second]), rng, unmet)
            ):
                cases.append(case)
                for item in case.items():
                    unmet[item].difference_update(case.items())
        return self._thinned(cases)

    def _thinned(self, cases):
        """A costly value gives way to its option's first, if other cases have all its pairs."""
        met = Counter(pair for case in cases for pair in permutations(case.items(), 2))
        for case, name in product(cases, self.options):
            old, new = (name, case[name]), (name, self.options[name][0])
            others = set(case.items()) - {old}
            if old in self._costly and self._fits(new, others):
                if all(met[old, other] > 1 for other in others):
                    case[name] = new[1]
                    for other in others:
                        met.subtract([(old, other), (other, old)])
                        met.update([(new, other), (other, new)])
        return cases
