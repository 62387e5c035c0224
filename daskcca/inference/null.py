"""A null hypothesis as it is tested: the shuffles, and what the result says of them."""

from dataclasses import dataclass, field
from math import exp, inf
from typing import NamedTuple

from daskcca.arrays import Floats, Ints
from daskcca.errors import InputError
from daskcca.inference.design import Design
from daskcca.inference.hypothesis import Hypothesis
from daskcca.inference.kept_part import KeptPart
from daskcca.inference.shuffles import Orders

_FEW_SHUFFLES = 100  # with fewer, p = 0.01 is out of reach
_MANY_SHUFFLES_LOG = 30.0  # no test draws that many, so the exact number does not matter
_REMEDIES = {
    "free": "The test needs more samples.",
    "within-groups": "Use larger groups, or scheme='whole-groups'.",
    "whole-groups": (
        "Only groups of the same size change places: take the same number of samples from each, "
        "test their means, or use scheme='within-groups'."
    ),
    "blocks": "Use larger groups, a smaller block_size, or scheme='circular'.",
    "circular": "Only a longer series has more shifts.",
    "given": "Pass permutations that differ more.",
}


class Account(NamedTuple):
    """What a test did, for its result. It is small, and goes from a worker to the driver."""

    hypothesis: Hypothesis
    scheme: str
    shuffled: str
    n_draws: int
    n_distinct: float  # with the order that changes nothing
    remarks: list[str]  # on how to read the result
    cautions: list[str]  # reasons to distrust it, which are warnings too


@dataclass(frozen=True)
class Null:
    """How the samples of the views that move are shuffled."""

    scheme: str
    orders: Orders
    shuffled: str  # in words
    kept_parts: list[KeptPart] = field(default_factory=list)  # none, or one for each moving view
    remarks: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def shuffled_values(self, at: int, values: Floats, order: Ints) -> Floats:
        """For the ``at``-th view that moves: (samples, columns), and free of the confounds."""
        return self.kept_parts[at].shuffled(values, order) if self.kept_parts else values[order]

    def account(self, n_permutations: int, design: Design) -> Account:
        """Raises if every sample would stay where it is."""
        count, n_views = design.count, len(design.hypothesis.moved)
        n_movable, log_distinct = self.orders.n_movable(), self.orders.log_distinct(n_views)
        remedy = _REMEDIES[self.scheme]
        if not n_movable:
            raise InputError(f"No samples can change places. {remedy}")
        n_distinct = round(exp(log_distinct)) if log_distinct < _MANY_SHUFFLES_LOG else inf
        n_draws = self.orders.n_draws(n_permutations, n_views)
        cautions = list(self.cautions)
        # Whoever brings a short list of distinct permutations knows its length.
        if n_distinct < min(_FEW_SHUFFLES, n_draws if self.scheme == "given" else inf):
            cautions.append(
                f"There are only {n_distinct} distinct shuffles, so no p-value can be below "
                f"{1 / n_distinct:.2g}. {remedy}"
            )
        elif 2 * n_movable < count:
            cautions.append(
                f"Only {n_movable:,} of the {count:,} samples can change places, so the test has "
                f"little power. {remedy}"
            )
        return Account(
            hypothesis=design.hypothesis,
            scheme=self.scheme,
            shuffled=self.shuffled,
            n_draws=n_draws,
            n_distinct=n_distinct,
            remarks=self.remarks,
            cautions=cautions,
        )
