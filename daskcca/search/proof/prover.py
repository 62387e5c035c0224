"""The rounds of a proof: some at the best objective, and higher ones that bring the bound down."""

from daskcca.search.proof.clock import Clock
from daskcca.search.proof.rounds import Found, Round
from daskcca.search.proof.sides import Sides
from daskcca.search.ties import TIE

_PROOF_SHARE = 3  # ticks for the proof itself, for each that goes to lowering the bound
_FAVOURITE_SHARE = 4  # of the proof's ticks for the order that last won, to one for the other
_FIRST_BUDGET = 200  # ticks, after which a lowering race is given up for an easier one
_BUDGET_GROWTH = 3  # a lowering race may take this many times the work of the last that finished
# The proof goes on with its old threshold after a better answer is found, until more than this
# share of its nodes are suspects. Starting again is cheaper then.
_MOST_SUSPECTS = 0.1


class _Race:
    """A round for each order of the views. One is often ten times quicker, and either will do."""

    def __init__(self, sides: Sides, threshold: float, clock: Clock) -> None:
        self.threshold = threshold
        self.rounds = [Round(order, threshold, clock) for order in (sides, sides.swapped())]
        self.ticks = 0
        self.winner: int | None = None
        self._clock = clock
        self._turns = [0.0, 0.0]  # each round's ticks, over its share

    def advance(self, favourite: int | None = None) -> tuple[Found | None, int]:
        """One batch of the round that is behind. Gives what it found, and its number of nodes."""
        at = self._turns.index(min(self._turns))
        ticks, nodes = self._clock.ticks, self.rounds[at].nodes
        found = self.rounds[at].advance()
        ticks = self._clock.ticks - ticks
        self.ticks += ticks
        self._turns[at] += ticks / (_FAVOURITE_SHARE if at == favourite else 1)
        if self.rounds[at].is_done:
            self.winner = at
        return found, self.rounds[at].nodes - nodes


class Prover:
    """Between any two statements, ``best`` is a real support and no support exceeds ``bound``.

    A round says nothing until it is done, and takes the longer the lower its threshold is. So while
    the proof runs, a quarter of the work goes to races with thresholds between the two.
    """

    def __init__(self, sides: Sides, best: Found, bound: float, clock: Clock) -> None:
        self.best = best
        self.bound = bound
        self.nodes = 0
        self._sides = sides
        self._clock = clock
        self._proof = _Race(sides, self._goal, clock)
        self._lowering: _Race | None = None
        self._favourite: int | None = None
        self._credit = 0  # the ticks that lowering is owed, times _PROOF_SHARE
        self._step = bound - self._goal  # how far below the bound it next aims, at most
        self._budget = _FIRST_BUDGET

    @property
    def _goal(self) -> float:
        """Supports that only tie with the best need not be looked at."""
        return self.best.objective * (1 + TIE)

    @property
    def is_done(self) -> bool:
        return self.bound <= self._goal

    def advance(self) -> None:
        """One batch of nodes, of the race whose turn it is."""
        before, is_owed = self._clock.ticks, self._credit > 0
        if is_owed:
            self._lower()
        else:
            self._prove()
        self._credit += (self._clock.ticks - before) * (-_PROOF_SHARE if is_owed else 1)

    def _prove(self) -> None:
        self._advance(self._proof, self._favourite)
        is_flooded = any(own.suspects > _MOST_SUSPECTS * own.nodes for own in self._proof.rounds)
        if is_flooded and self._proof.threshold < self._goal:
            self._proof = _Race(self._sides, self._goal, self._clock)

    def _lower(self) -> None:
        """Advance the lowering race, and fit the next one's step to how this one went."""
        if self._lowering is None or self._lowering.threshold <= self._goal:
            self._step = min(self._step, (self.bound - self._goal) / 2)
            self._lowering = _Race(self._sides, self.bound - self._step, self._clock)
        race = self._lowering
        self._advance(race)
        if race.winner is not None:
            if race.rounds[race.winner].nodes > 1:  # at the root, both orders are the same
                self._favourite = race.winner
            if race.ticks < self._budget / 2:
                self._step *= 2
            self._budget = max(self._budget, _BUDGET_GROWTH * race.ticks)
            self._lowering = None
        elif race.ticks > self._budget:
            self._step /= 2
            self._budget += self._budget // 2
            self._lowering = None

    def _advance(self, race: _Race, favourite: int | None = None) -> None:
        """Take in what one batch finds and proves."""
        found, nodes = race.advance(favourite)
        if found is not None and found.objective > self._goal:
            self.best = found
        if race.winner is not None:
            self.bound = min(self.bound, max(race.threshold, self._goal))
        self.nodes += nodes
