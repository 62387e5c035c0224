"""Searches on a plain matrix of any number of views."""

import numpy as np

from daskcca.search.connections import checked_connections
from daskcca.search.settings import Settings, checked_model
from daskcca.search.solver import find_components
from daskcca.search.source import Source


class Matrix(Source):
    """Records each request for rows, and what came with it as a guess."""

    def __init__(self, sigma, sizes, n_samples=None):
        self.sigma, self.sizes = sigma, tuple(sizes)
        self.max_rank = n_samples and n_samples - 1
        self.requests, self.guesses = [], []

    @classmethod
    def of(cls, views):
        sigma = np.cov(np.hstack(views), rowvar=False, bias=True)
        return cls(sigma, [view.shape[1] for view in views], len(views[0]))

    def diagonal(self):
        return self.sigma.diagonal()

    def rows(self, indices, guess=None):
        self.requests.append(list(indices))
        self.guesses.append(guess and list(guess(1)))
        return self.sigma[list(indices)]

    def block(self, indices):
        return self.sigma[np.ix_(indices, indices)]

    def strengths(self, scale, term=None):
        x, y = self.views
        cross = self.sigma[x, y] + (0 if term is None else term.left.T @ term.right)
        cross = np.abs(cross) * scale[x, None] * scale[y]
        return np.concatenate([cross.max(axis=1), cross.max(axis=0)])


def settings_for(k, connections=None, ridge=0.0, model="cca", **options):
    return Settings(
        k=tuple(k),
        model=checked_model(model, ridge, False, len(k)),
        connections=checked_connections(connections, len(k)),
        **options,
    )


def search(source, k, **options):
    return find_components(source, settings_for(k, **options))


def support(path, stage=-1):
    active = [own[:k] for own, k in zip(path.index, path.sizes(stage), strict=True)]
    return sorted(np.concatenate(active).tolist())


def weights(path, n_features, stage=-1):
    """Shape (views, features)."""
    dense = np.zeros((len(path.index), n_features))
    for row, index, own in zip(dense, path.index, path.weights, strict=True):
        row[index] = own[stage]
    return dense
