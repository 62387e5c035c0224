"""Thin changes to a Source: each corrects rows as they pass, and none rewrites Σ."""

import numpy as np

from daskcca.arrays import Floats, Indices, Ints, inverse_root
from daskcca.search.source import Guess, LowRank, Maxima, Source, X, Y
from daskcca.search.spectral import whitener_and_null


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
        # Dummy columns are collinear when a level is absent or nested.
        whitener, null = whitener_and_null(rows[:, features:] * scale, inner.round_off)
        super().__init__(inner, whitener @ rows[:, :features], -1)
        self.slopes = (whitener * scale).T @ self._factors
        takes_part = (null**2).sum(axis=0) > inner.round_off
        self.unlearnt = null * takes_part * np.where(scale > 0, scale, 1.0)
        self._diagonal[self._diagonal <= inner.round_off * variances[:features]] = 0.0
        self.max_rank = None if inner.max_rank is None else inner.max_rank - len(whitener)
