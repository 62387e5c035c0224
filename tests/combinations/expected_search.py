"""What a search should find, from plain arrays and the oracles. It shares no code with daskcca."""

from itertools import combinations, product
from math import comb, log
from typing import NamedTuple

import numpy as np

from tests import oracle, oracle_views


class Samples(NamedTuple):
    """All the views side by side. A feature that is left out is zero."""

    values: np.ndarray  # (samples, features), with NaN where a mean is to be filled in
    design: np.ndarray  # (samples, terms): any intercept, and the confounds
    view: np.ndarray  # of each feature

    def take(self, rows):
        return self._replace(values=self.values[rows], design=self.design[rows])

    def filled(self, train):
        return np.where(np.isnan(self.values), np.nanmean(self.values[train], axis=0), self.values)

    def adjusted(self, train):
        """Filled in and free of the design, by what the rows ``train`` know."""
        values = self.filled(train)
        left = residuals(values, self.design, train)
        return left * (left[train].std(axis=0) + np.abs(left[train].mean(axis=0)) > 1e-9)


def residuals(values, design, train=slice(None)):
    return values - design @ np.linalg.lstsq(design[train], values[train], rcond=1e-10)[0]


def correlations(variates, center=False):
    """From (samples, views) to (views, views)."""
    variates = variates - center * variates.mean(axis=0)
    unit = variates / np.linalg.norm(variates, axis=0)
    return unit.T @ unit


class Rules(NamedTuple):
    """The options that shape a search."""

    sizes: list  # for each component, each view's k
    connections: np.ndarray  # (views, views)
    ridge: object  # "auto", a number, or one for each view
    importance: np.ndarray  # of each feature
    model: str
    scale: bool
    center: bool
    method: str = "bound"
    direction: str = "forward"
    refine: bool = False
    sees_samples: bool = True

    def mean_of(self, pairs):
        """Over the connected pairs, of an array (..., views, views)."""
        return (pairs * self.connections).sum(axis=(-2, -1)) / self.connections.sum()

    def mean_by_view(self, pairs):
        return (pairs * self.connections).sum(axis=-1) / self.connections.sum(axis=-1)


class Component(NamedTuple):
    objective: float
    vector: np.ndarray  # the eigenvector, over the usable features
    weights: np.ndarray  # (features, views): each view's in data units, and zero elsewhere

    @property
    def sizes(self):
        return tuple(np.count_nonzero(self.weights, axis=0).tolist())


def _carrying_samples(rules, z, mean):
    """How many samples each feature of a view rests on; infinite where nothing tells."""
    if rules.sees_samples:
        return (z**2).sum(axis=0) ** 2 / (z**4).sum(axis=0)
    guess = len(z) * mean**2 / ((z**2).mean(axis=0) + rules.center * mean**2)
    return guess if (mean > 0).all() and (guess >= 1).all() else np.full(len(mean), np.inf)


class Search:
    """The problem of the rows ``train``. ``z`` holds all the samples, adjusted as those are."""

    def __init__(self, samples, rules, train=slice(None)):
        self.rules, self.train, self.z = rules, train, samples.adjusted(train)
        self._view, z = samples.view, self.z[train]
        self._sigma = z.T @ z / len(z)
        self._usable = np.flatnonzero(self._sigma.diagonal() * rules.importance)
        view, factors = samples.view[self._usable], rules.importance[self._usable]
        self._counts = np.bincount(view)
        if rules.ridge == "auto":
            self.ridge, by_feature = self._automatic_ridge(samples)
            factors = factors / np.sqrt(np.bincount(view, factors**2) / self._counts)[view]
        else:
            self.ridge = np.broadcast_to(rules.ridge, len(self._counts))
            by_feature = self.ridge[view]
        if rules.scale or rules.ridge == "auto":
            factors = factors / np.sqrt(self._sigma.diagonal()[self._usable])
        self._factors = factors
        sigma = self._sigma[np.ix_(self._usable, self._usable)] * np.outer(factors, factors)
        model = "cca" if rules.model == "mlr" else rules.model
        C, D, _ = oracle_views.pencil(sigma, self._counts, rules.connections, model=model)
        if rules.model == "mlr":
            D[np.ix_(view == 1, view == 1)] = np.eye(self._counts[1])
        self._whole = oracle_views.Pencil(C=C, D=D + np.diag(by_feature), view=view)

    def _automatic_ridge(self, samples):
        z, mean = self.z[self.train], samples.filled(self.train)[self.train].mean(axis=0)
        freedom = len(z) - np.linalg.matrix_rank(samples.design[self.train])
        largest = np.max([self._sizes(own) for own in self.rules.sizes], axis=0)
        counts = zip(self._counts, largest, strict=True)
        by_view = np.array([0.6 * (log(comb(count, k)) + k) / freedom for count, k in counts])
        n = np.full(len(mean), np.inf)
        for at in range(len(by_view)):
            own = (samples.view == at) & z.any(axis=0)
            n[own] = _carrying_samples(self.rules, z[:, own], mean[own])
        for_tails = 1 / (n - 2 + 1 / n)  # n / (n − 1)²
        return by_view, np.maximum(by_view[samples.view], for_tails)[self._usable]

    def _sizes(self, wanted):
        return [min(k or count, count) for k, count in zip(wanted, self._counts, strict=True)]

    def _problem(self, earlier):
        vectors = [component.vector for component in earlier]
        return oracle_views.deflated(self._whole, vectors) if earlier else self._whole

    def path(self, earlier=()):
        """The stages of the component after these."""
        problem, wanted = self._problem(earlier), self.rules.sizes[len(earlier)]
        k = self._sizes(wanted)
        if not any(wanted):
            supports = [np.arange(len(problem.C))]
        elif len(k) > 2:
            supports = oracle_views.forward(problem, k, self.rules.method)
        else:
            n_x = self._counts[0]
            blocks = problem.D[:n_x, :n_x], problem.D[n_x:, n_x:], problem.C[:n_x, n_x:]
            stages = getattr(oracle, self.rules.direction)(blocks, *k, self.rules.method)
            supports = [[*x, *(n_x + at for at in y)] for x, y, _ in stages]
        return [self._solved(problem, support) for support in supports]

    def settled(self, stage, earlier=()):
        """Among so few features, refinement finds the best subset."""
        return self.best(stage.sizes, earlier) if self.rules.refine else stage

    def best(self, sizes, earlier=()):
        C, D, view = problem = self._problem(earlier)
        by_view = [combinations(np.flatnonzero(view == at), k) for at, k in enumerate(sizes)]
        supports = np.array([sum(parts, ()) for parts in product(*by_view)])
        each = supports[:, :, None], supports[:, None, :]
        whitener = np.linalg.inv(np.linalg.cholesky(D[each]))
        values = np.linalg.eigvalsh(whitener @ C[each] @ whitener.mT)[:, -1]
        return self._solved(problem, supports[values.argmax()])

    def _solved(self, problem, support):
        objective, vector = oracle_views.solve(problem, support)
        weights = np.zeros((len(self._view), len(self._counts)))
        weights[self._usable, problem.view] = vector * self._factors
        weights /= np.sqrt(np.diag(weights.T @ self._sigma @ weights))
        standardised = weights[:, 0] * np.sqrt(self._sigma.diagonal())
        weights *= np.sign(standardised[np.abs(standardised).argmax()])
        if len(self._counts) == 2:
            weights[:, 1] *= np.sign(weights[:, 0] @ self._sigma @ weights[:, 1])
        return Component(objective=objective, vector=vector, weights=weights)

    def pair_correlations(self, component):
        return correlations(self.z[self.train] @ component.weights)

    def shares(self, component):
        return oracle_views.shares(self._whole, component.vector)
