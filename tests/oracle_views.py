"""The search over any number of views, written out literally. It shares no code with daskcca."""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh


class Pencil(NamedTuple):
    """The matrices of wᵀCw / wᵀDw, and the view of each feature."""

    C: np.ndarray
    D: np.ndarray
    view: np.ndarray


def pencil(sigma, sizes, connections=None, ridge=0.0, model="cca"):
    view = np.repeat(np.arange(len(sizes)), sizes)
    design = 1 - np.eye(len(sizes)) if connections is None else np.array(connections, float)
    design = design / np.linalg.eigvalsh(design).max()
    within = {
        "cca": sigma * (view[:, None] == view),
        "dcca": np.diag(sigma.diagonal()),
        "pls": np.eye(len(sigma)),
    }[model]
    ridges = np.broadcast_to(ridge, len(sizes))[view]
    return Pencil(C=sigma * design[np.ix_(view, view)], D=within + np.diag(ridges), view=view)


def solve(problem, support):
    """The top eigenvalue on a support, and its vector over all features, with wᵀDw = 1."""
    at = np.ix_(support, support)
    values, vectors = eigh(problem.C[at], problem.D[at])
    weights = np.zeros(len(problem.C))
    weights[list(support)] = vectors[:, -1]
    return values[-1], weights


def lemma_1(problem, support, i):
    C, D, _ = problem
    value, w = solve(problem, support)
    explained = D[i, support] @ np.linalg.solve(D[np.ix_(support, support)], D[support, i])
    return (C[i] @ w - value * D[i] @ w) ** 2 / (D[i, i] - explained)


def exact_gain(problem, support, i):
    return solve(problem, [*support, i])[0] ** 2 - solve(problem, support)[0] ** 2


def forward(problem, k, method="bound"):
    """The sorted support of each stage."""
    C, D, view = problem
    pairs = np.abs(C) / np.sqrt(np.outer(D.diagonal(), D.diagonal()))
    support = [int(at) for at in np.unravel_index(pairs.argmax(), pairs.shape)]
    gain, stages = lemma_1 if method == "bound" else exact_gain, []
    while True:
        counts = np.bincount(view[support], minlength=len(k))
        if counts.all():
            stages.append(sorted(support))
        may_grow = counts < k if counts.all() else counts == 0
        options = [i for i in range(len(C)) if may_grow[view[i]] and i not in support]
        if not options:
            return stages
        support.append(max(options, key=lambda i: gain(problem, support, i)))


def best_subset(problem, k):
    by_view = [combinations(np.flatnonzero(problem.view == at), own) for at, own in enumerate(k)]
    return max(solve(problem, np.concatenate(parts))[0] for parts in product(*by_view))


def deflated(problem, earlier):
    """Without each view's part of the ``earlier`` weights, which are given over all features."""
    C, D, view = problem
    A = np.column_stack([w * (view == at) for w in earlier for at in np.unique(view)])
    projection = np.eye(len(C)) - D @ A @ np.linalg.solve(A.T @ D @ A, A.T)
    return Pencil(C=projection @ C @ projection.T, D=D, view=view)


def variates(problem, sigma, w):
    """Each view's part of w, at variance 1: shape (views, features)."""
    parts = np.array([w * (problem.view == at) for at in np.unique(problem.view)])
    return parts / np.sqrt(np.diag(parts @ sigma @ parts.T))[:, None]


def shares(problem, w):
    return np.bincount(problem.view, w * (problem.D @ w))
