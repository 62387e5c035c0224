"""What a search maximises: Σ under a model and its connections, less the earlier components."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from daskcca.arrays import Floats, Indices, inverse_root
from daskcca.search.connections import Pair, all_connected, connected_pairs, normalised
from daskcca.search.source import Guess, LowRank, Source, X, Y
from daskcca.search.spectral import whitener_and_null
from daskcca.search.stretches import stretches
from daskcca.search.wording import Wording
from daskcca.search.wrappers import Wrapper

MODELS = ("cca", "pls", "dcca", "mlr")


@dataclass(frozen=True)
class Model:
    """Which matrices stand in for the views' own covariances, such as Σx and Σy."""

    name: str = "cca"  # one of MODELS
    ridge: tuple[float, ...] = (0.0, 0.0)  # added to the diagonal of each view
    scale: bool = False  # ridge and PLS act on standardised features
    is_auto: bool = False  # the ridge is chosen for each Σ, and is NaN until then
    # Once it is chosen: each feature's own ridge, at least that of its view; shape (features,).
    by_feature: Floats | None = field(default=None, repr=False, compare=False)
    n_raised: tuple[int, ...] = (0, 0)  # the features of each view that have more than its ridge

    def is_diagonal(self, view: int) -> bool:
        """Whether covariances within the view are ignored."""
        return self.name in ("pls", "dcca") or (self.name == "mlr" and view == Y)

    def is_identity(self, view: int) -> bool:
        """Whether the variances within the view are ignored too."""
        return self.is_diagonal(view) and self.name != "dcca"

    def is_plain(self, view: int) -> bool:
        """Whether the view's own covariance is used unchanged."""
        return not self.is_diagonal(view) and self.ridge[view] == 0


class Problem(Wrapper):
    """The matrix C + D, for which a search maximises wᵀCw / wᵀDw. With two views that is CCA.

    D holds the blocks within views, under the model. C holds those between views, less the
    components already found, each times its entry of ``connections``, shape (views, views).
    ``pairs`` lists the views whose entry is not zero.

    ``feature_weights`` multiply the features (after ``scale``). That matters to ridge and PLS only.
    ``pair_scale`` is 1 / √diagonal, and 0 for variables that must not be chosen; it turns an entry
    of Σxy into that pair's objective. Both have shape (features,).

    Each view's block of D is multiplied by its entry of ``stretch``, which is 1 unless the data's
    units are extreme. An objective of this matrix, times ``objective_unit``, is in those units.
    """

    def __init__(
        self,
        data: Source,
        model: Model,
        feature_weights: Floats | None = None,
        connections: Floats | None = None,
        names: tuple[str, ...] = (),
    ) -> None:
        super().__init__(data)
        assert model.by_feature is not None or not model.is_auto, "the ridge is not settled yet"
        n_views = len(self.sizes)
        self.model = model
        self.wording = Wording(n_views, names)
        self.connections = normalised(
            all_connected(n_views) if connections is None else connections
        )
        self.pairs = connected_pairs(self.connections)
        self._feature_weights = feature_weights
        self._terms: dict[Pair, LowRank] = {}  # what deflation adds to each pair's block
        variances = data.diagonal()
        unit = variances.copy() if model.scale else np.ones_like(variances)
        usable = variances > 0
        if feature_weights is not None:  # multiplying a feature by w is dividing its unit by w²
            unit *= inverse_root(feature_weights) ** 4
            usable &= feature_weights > 0
        self._diagonal = variances.copy()
        for view, part in enumerate(self.views):
            if model.is_identity(view):
                self._diagonal[part] = unit[part]
            ridge = model.ridge[view] if model.by_feature is None else model.by_feature[part]
            self._diagonal[part] += ridge * unit[part]
        self._diagonal[~usable] = 0.0
        ratios = variances * inverse_root(self._diagonal) ** 2
        self.stretch = stretches(ratios, self.views, self.pairs)
        self.objective_unit = float(np.sqrt(self.stretch[X]) * np.sqrt(self.stretch[Y]))
        self._diagonal *= np.repeat(self.stretch, self.sizes)
        self.pair_scale = inverse_root(self._diagonal)
        # Above this the objective is a correlation of 1. A ridge or another model has no top.
        self.perfect = 1 - self.round_off if all(map(model.is_plain, range(n_views))) else np.inf

    @property
    def has_two_views(self) -> bool:
        """Then a singular value of one block does the work of an eigenvalue of them all."""
        return len(self.sizes) == 2

    def pair(self, first: int, second: int) -> "Problem":
        """The problem that these two views would be alone, whatever their connection."""
        if self.is_pair(first, second):
            return self
        positions, model = self.pair_positions(first, second), self.model
        by_feature, feature_weights = (
            None if values is None else values[positions]
            for values in (model.by_feature, self._feature_weights)
        )
        ridge = model.ridge[first], model.ridge[second]
        model = replace(model, ridge=ridge, by_feature=by_feature)
        pair = Problem(self.inner.pair(first, second), model, feature_weights)
        if self._terms:
            term = self._terms[min(first, second), max(first, second)]
            pair._set_terms({(X, Y): term.seen_from(X if first < second else Y)})
        return pair

    def _set_terms(self, terms: dict[Pair, LowRank]) -> None:
        self._terms = terms
        self._term = terms[X, Y] if self.is_pair(X, Y) else None

    def rank_limit(self, view: int) -> int:
        """The most variables that the view can ever hold."""
        usable = self.n_usable(view)
        if self.model.is_plain(view) and self.max_rank is not None:
            return min(usable, self.max_rank)
        return usable

    def is_perfect(self, objective: float) -> bool:
        """Whether the objective is a correlation of 1, which nothing can raise."""
        return bool(objective > self.perfect)

    def rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        rows = self._undeflated_rows(indices, guess)
        if self.has_two_views and not self._terms:
            return rows
        wanted = np.asarray(indices, dtype=np.intp)
        owners = self.views_of(wanted)
        for pair, term in self._terms.items():
            for (view, other), (own, others) in (pair, term), (pair[::-1], term.seen_from(Y)):
                is_own = owners == view
                places = wanted[is_own] - self.views[view].start
                rows[is_own, self.views[other]] += own[:, places].T @ others
        if not self.has_two_views:
            for factors, part in zip(self._factors(), self.views, strict=True):
                rows[:, part] *= factors[owners, None]
        return rows

    def _factors(self) -> Floats:
        """What each block of Σ is multiplied by, shape (views, views)."""
        return self.connections + np.eye(len(self.sizes))

    def _undeflated_rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        """Rows of Σ with the model's matrices within the views."""
        rows = self.inner.rows(indices, guess)
        for row, index in zip(rows, indices, strict=True):
            view = self.view_of(index)
            if self.model.is_diagonal(view):
                row[self.views[view]] = 0.0
            elif self.stretch[view] != 1:
                row[self.views[view]] *= self.stretch[view]
            row[index] = self._diagonal[index]
        return rows

    def block(self, indices: Indices) -> Floats:
        wanted = np.asarray(indices, dtype=np.intp)
        block = self.inner.block(wanted)
        owners = self.views_of(wanted)
        masks = [owners == view for view in range(len(self.sizes))]
        for view, is_own in enumerate(masks):
            if self.model.is_diagonal(view):
                block[np.ix_(is_own, is_own)] = 0.0
            elif self.stretch[view] != 1:
                block[np.ix_(is_own, is_own)] *= self.stretch[view]
        np.copyto(block, self._diagonal[wanted], where=wanted[:, None] == wanted)
        for (first, second), (left, right) in self._terms.items():
            i, j = (wanted[masks[view]] - self.views[view].start for view in (first, second))
            change = left[:, i].T @ right[:, j]
            block[np.ix_(masks[first], masks[second])] += change
            block[np.ix_(masks[second], masks[first])] += change.T
        if not self.has_two_views:
            for factors, is_own in zip(self._factors(), masks, strict=True):
                block[is_own] *= factors[owners]
        return block

    def deflate(self, earlier: Sequence[tuple[Indices, Floats]]) -> None:
        """Project each view's earlier variates out of its covariances with the other views.

        ``earlier`` has joint positions and weights, (components, positions), for each view. With A
        and B spanning those of two views, Σxy becomes (I − Σx A Aᵀ) Σxy (I − B Bᵀ Σy). Σx and Σy
        stay, so the next component is again a sparse combination of the original variables.
        """
        spans = [self._span(indices, weights) for indices, weights in earlier]
        terms = {}
        for first, second in combinations(range(len(spans)), 2):
            (a, a_rows), (_, b_rows) = spans[first], spans[second]
            in_x, in_y = self.views[first], self.views[second]
            between = a @ b_rows[:, np.asarray(earlier[first][0])].T  # Aᵀ Σxy B
            terms[first, second] = LowRank(
                left=np.vstack([a_rows[:, in_x], b_rows[:, in_x] - between.T @ a_rows[:, in_x]]),
                right=-np.vstack([a_rows[:, in_y], b_rows[:, in_y]]),
            )
        self._set_terms(terms)

    def _span(self, indices: Indices, weights: Floats) -> tuple[Floats, Floats]:
        """Orthonormal combinations with the same span, and their covariance with every feature.

        The shapes are (rank, len(indices)) and (rank, features).
        """
        rows = weights @ self._undeflated_rows(indices)
        gram = rows[:, np.asarray(indices)] @ weights.T
        scale = inverse_root(gram.diagonal())
        whitener, _ = whitener_and_null(gram * scale * scale[:, None], self.round_off)
        whitener *= scale
        return whitener @ weights, whitener @ rows
