"""How the views' variates agree with one another."""

from typing import NamedTuple, Self

import numpy as np

from daskcca.arrays import Floats, inverse_root
from daskcca.search.connections import all_connected
from daskcca.search.stages import Path
from daskcca.search.ties import first_best


class Bond(NamedTuple):
    """Two connected views' variates in one component, and their correlation."""

    component: int
    views: tuple[int, int]  # rising
    correlation: float  # signed


class Agreement(NamedTuple):
    """The names of the fields are part of the model format."""

    connections: Floats  # (views, views)
    correlations: Floats  # of every two variates in the training data, (components, views, views)
    shares: Floats  # each view's part of wᵀDw, (components, views)

    @classmethod
    def of(cls, components: list[Path], connections: Floats) -> Self:
        return cls(
            connections=connections,
            correlations=np.concatenate([own.pair_correlations for own in components]),
            shares=np.concatenate([own.shares for own in components]),
        )

    @classmethod
    def of_two_views(cls, correlations: Floats) -> Self:
        """From each component's correlation."""
        connections = all_connected(2)
        return cls(
            connections=connections,
            correlations=np.eye(2) + correlations[:, None, None] * connections,
            shares=np.full((len(correlations), 2), 0.5),
        )

    def partners(self, view: int, by_share: bool = False) -> Floats:
        """What each variate is multiplied by in the sum of those connected to a view.

        The shape is (components, views), and the sum has variance 1. With ``by_share`` it is the
        one that the view's weights were fitted to, in which a view without a part hardly counts.
        """
        factors = self.connections[view] * np.sqrt(self.shares) ** by_share
        variances = np.einsum("ca,cab,cb->c", factors, self.correlations, factors)
        return factors * inverse_root(variances)[:, None]

    def strongest_bond(self, component: int, view: int) -> Bond:
        """Of a view with any that it is connected to."""
        correlations = self.correlations[component, view]
        other = first_best(np.where(self.connections[view] > 0, np.abs(correlations), -1.0))
        views = min(view, other), max(view, other)
        return Bond(component=component, views=views, correlation=float(correlations[other]))

    def bonds(self) -> list[Bond]:
        """Each view's strongest, once; by component, and then by views. Two views have one."""
        n_components, n_views = self.shares.shape
        return sorted({self.strongest_bond(*at) for at in np.ndindex(n_components, n_views)})


def bond_in_words(bond: Bond, n_components: int, names: tuple[str, ...]) -> str:
    """What follows "the correlation" in a message. ``names`` are those that messages show."""
    if len(names) == 2:
        return f" of component {bond.component}" if n_components > 1 else ""
    first, second = (names[view] for view in bond.views)
    where = f" in component {bond.component}" if n_components > 1 else ""
    return f" of '{first}' and '{second}'{where}"
