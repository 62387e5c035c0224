"""Thin changes to a Source: each corrects rows as they pass, and none rewrites Σ."""

from dataclasses import dataclass, field

import numpy as np

from daskcca.arrays import Floats, Indices, Ints, inverse_root
from daskcca.search.source import Guess, LowRank, Maxima, Source, X, Y

MODELS = ("cca", "pls", "dcca", "mlr")


class Wrapper(Source):
    """Passes everything on; subclasses override what they change."""

    def __init__(self, inner: Source) -> None:
        self.inner = inner
        self.sizes = inner.sizes
        self.max_rank = inner.max_rank
        self.round_off = inner.round_off
        self.is_costly = inner.is_costly
        self._diagonal = inner.diagonal()
        self._term: LowRank | None = None  # what this wrapper adds to Σxy

    def diagonal(self) -> Floats:
        return self._diagonal

    def rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        return self.inner.rows(indices, guess)

    def block(self, indices: Indices) -> Floats:
        return self.inner.block(indices)

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        return self.inner.strengths(scale, self._plus(term))

    def strengths_of(
        self, view: int, chosen: Ints, scale: Floats, term: LowRank | None = None
    ) -> Maxima:
        return self.inner.strengths_of(view, chosen, scale, self._plus(term))

    def _plus(self, term: LowRank | None) -> LowRank | None:
        return term if self._term is None else self._term.plus(term)

    def cross_product(self, view: int, weights: Floats) -> Floats:
        product = self.inner.cross_product(view, weights)
        if self._term is not None:
            own, other = self._term.seen_from(view)
            product += (weights @ own.T) @ other
        return product

    def pair(self, first: int, second: int) -> Source:
        if self.is_pair(first, second):
            return self
        return self._around(self.inner.pair(first, second), first, second)

    def _around(self, inner_pair: Source, first: int, second: int) -> Source:
        """The inner source's pair of these views, with this wrapper's change."""
        return inner_pair

    def holds(self, index: int) -> bool:
        return self.inner.holds(index)

    def keep(self, indices: Indices) -> None:
        self.inner.keep(indices)


class Updated(Wrapper):
    """Σ + sign · FᵀF, for factors F of shape (rank, features). Columns beyond F's are dropped."""

    def __init__(self, inner: Source, factors: Floats, sign: int) -> None:
        super().__init__(inner)
        self._factors = factors
        self._sign = sign
        self._diagonal = self._diagonal[: factors.shape[1]] + sign * (factors**2).sum(axis=0)
        if self.is_pair(X, Y):
            x, y = self.views
            self._term = LowRank(left=sign * factors[:, x], right=factors[:, y])

    def _around(self, inner_pair: Source, first: int, second: int) -> Source:
        positions = self.pair_positions(first, second)
        pair = Updated(inner_pair, self._factors[:, positions], self._sign)
        pair._diagonal, pair.max_rank = self._diagonal[positions], self.max_rank
        return pair

    def rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        rows = self.inner.rows(indices, guess)[:, : self._factors.shape[1]]
        return rows + self._sign * self._factors[:, np.asarray(indices)].T @ self._factors

    def block(self, indices: Indices) -> Floats:
        block = self.inner.block(indices)
        factors = self._factors[:, np.asarray(indices)]
        block += (self._sign * factors).T @ factors
        return block


class Uncentred(Updated):
    """Second moments about zero: Σ plus the outer product of ``mean``, shape (features,)."""

    def __init__(self, inner: Source, mean: Floats) -> None:
        super().__init__(inner, mean[None], +1)
        self.max_rank = None if inner.max_rank is None else inner.max_rank + 1


class Partialled(Updated):
    """The covariance left after regressing on the confounds: the inner source's last columns.

    ``slopes``, shape (confounds, features), are the regression coefficients. ``unlearnt``,
    shape (directions, confounds), spans the combinations of confounds that do not vary in these
    samples, so that their effect is unknown.
    """

    def __init__(self, inner: Source) -> None:
        features = inner.n_features
        variances = inner.diagonal()
        scale = inverse_root(variances[features:])
        rows = inner.rows(np.arange(features, len(variances))) * scale[:, None]
        # An eigenbasis, because dummy columns are collinear when a level is absent or nested.
        values, vectors = np.linalg.eigh(rows[:, features:] * scale)
        kept = values > inner.round_off
        whitener = (vectors[:, kept] / np.sqrt(values[kept])).T
        super().__init__(inner, whitener @ rows[:, :features], -1)
        self.slopes = (whitener * scale).T @ self._factors
        null = vectors[:, ~kept].T
        takes_part = (null**2).sum(axis=0) > inner.round_off
        self.unlearnt = null * takes_part * np.where(scale > 0, scale, 1.0)
        self._diagonal[self._diagonal <= inner.round_off * variances[:features]] = 0.0
        self.max_rank = None if inner.max_rank is None else inner.max_rank - int(kept.sum())


@dataclass(frozen=True)
class Model:
    """Which matrices stand in for Σx and Σy."""

    name: str = "cca"  # one of MODELS
    ridge: tuple[float, float] = (0.0, 0.0)  # added to the diagonals of Σx and Σy
    scale: bool = False  # ridge and PLS act on standardised features
    is_auto: bool = False  # the ridge is chosen for each Σ, and is NaN until then
    # Once it is chosen: each feature's own ridge, at least that of its view; shape (features,).
    by_feature: Floats | None = field(default=None, repr=False, compare=False)
    n_raised: tuple[int, int] = (0, 0)  # the features of each view that have more than its ridge

    def is_diagonal(self, view: int) -> bool:
        """Whether covariances within the view are ignored."""
        return self.name in ("pls", "dcca") or (self.name == "mlr" and view == Y)

    def is_plain(self, view: int) -> bool:
        """Whether the view's own covariance is used unchanged."""
        return not self.is_diagonal(view) and self.ridge[view] == 0


class Problem(Wrapper):
    """What a search maximises: the data's Σ under a model, less the components already found.

    ``importance`` multiplies each feature (after ``scale``), which matters to ridge and PLS only.
    ``pair_scale`` is 1 / √diagonal, and 0 for variables that must not be chosen; it turns an entry
    of Σxy into that pair's objective. Both have shape (features,).
    """

    def __init__(self, data: Source, model: Model, importance: Floats | None = None) -> None:
        super().__init__(data)
        assert model.by_feature is not None or not model.is_auto, "the ridge is not settled yet"
        self.model = model
        variances = data.diagonal()
        unit = variances.copy() if model.scale else np.ones_like(variances)
        usable = variances > 0
        if importance is not None:  # multiplying a feature by w is dividing its unit by w²
            unit *= inverse_root(importance) ** 4
            usable &= importance > 0
        self._diagonal = variances.copy()
        for view, part in enumerate(self.views):
            if model.is_diagonal(view) and model.name != "dcca":
                self._diagonal[part] = unit[part]
            ridge = model.ridge[view] if model.by_feature is None else model.by_feature[part]
            self._diagonal[part] += ridge * unit[part]
        self._diagonal[~usable] = 0.0
        self.pair_scale = inverse_root(self._diagonal)
        # Above this the objective is a correlation of 1. A ridge or another model has no top.
        self.perfect = 1 - self.round_off if model.is_plain(X) and model.is_plain(Y) else np.inf

    def rank_limit(self, view: int) -> int:
        """The most variables that the view can ever hold."""
        usable = int(np.count_nonzero(self._diagonal[self.views[view]]))
        if self.model.is_plain(view) and self.max_rank is not None:
            return min(usable, self.max_rank)
        return usable

    def is_perfect(self, objective: float) -> bool:
        """Whether the objective is a correlation of 1, which nothing can raise."""
        return bool(objective > self.perfect)

    def rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        rows = self._undeflated_rows(indices, guess)
        if self._term is not None:
            x, y = self.views
            left, right = self._term
            wanted = np.asarray(indices)
            in_x = wanted < self.n_x
            rows[in_x, y] += left[:, wanted[in_x]].T @ right
            rows[~in_x, x] += right[:, wanted[~in_x] - self.n_x].T @ left
        return rows

    def _undeflated_rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        """Rows of Σ with the model's matrices in place of Σx and Σy."""
        rows = self.inner.rows(indices, guess)
        for row, index in zip(rows, indices, strict=True):
            view = self.view_of(index)
            if self.model.is_diagonal(view):
                row[self.views[view]] = 0.0
            row[index] = self._diagonal[index]
        return rows

    def block(self, indices: Indices) -> Floats:
        wanted = np.asarray(indices, dtype=np.intp)
        block = self.inner.block(wanted)
        in_x = wanted < self.n_x
        for view, is_own in enumerate((in_x, ~in_x)):
            if self.model.is_diagonal(view):
                block[np.ix_(is_own, is_own)] = 0.0
        np.copyto(block, self._diagonal[wanted], where=wanted[:, None] == wanted)
        if self._term is not None:
            left, right = self._term
            change = left[:, wanted[in_x]].T @ right[:, wanted[~in_x] - self.n_x]
            block[np.ix_(in_x, ~in_x)] += change
            block[np.ix_(~in_x, in_x)] += change.T
        return block

    def deflate(self, x: Indices, x_weights: Floats, y: Indices, y_weights: Floats) -> None:
        """Project earlier variates out of Σxy. Weights have shape (components, len(indices)).

        With A and B spanning them, Σxy becomes (I − Σx A Aᵀ) Σxy (I − B Bᵀ Σy). Σx and Σy stay,
        so the next component is again a sparse combination of the original variables.
        """
        a, a_rows = self._span(x, x_weights)
        _, b_rows = self._span(y, y_weights)
        in_x, in_y = self.views
        between = a @ b_rows[:, np.asarray(x)].T  # Aᵀ Σxy B
        self._term = LowRank(
            left=np.vstack([a_rows[:, in_x], b_rows[:, in_x] - between.T @ a_rows[:, in_x]]),
            right=-np.vstack([a_rows[:, in_y], b_rows[:, in_y]]),
        )

    def _span(self, indices: Indices, weights: Floats) -> tuple[Floats, Floats]:
        """Orthonormal combinations with the same span, and their covariance with every feature.

        The shapes are (rank, len(indices)) and (rank, features).
        """
        rows = weights @ self._undeflated_rows(indices)
        gram = rows[:, np.asarray(indices)] @ weights.T
        scale = inverse_root(gram.diagonal())
        values, vectors = np.linalg.eigh(gram * scale * scale[:, None])
        kept = values > self.round_off
        whitener = (vectors[:, kept] / np.sqrt(values[kept])).T * scale
        return whitener @ weights, whitener @ rows
