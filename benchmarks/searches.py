"""The searches against solving every stage, or every candidate, from scratch. n = m = 1,000."""

import numpy as np
from scipy.linalg import eigh, solve_triangular
from threadpoolctl import threadpool_limits

import daskcca
from benchmarks.harness import Folders, report, timed

FEATURES = 1_000


def _wishart() -> tuple[np.ndarray, daskcca.Covariance]:
    """A joint Σ, as a matrix and as a covariance."""
    values = np.random.default_rng(0).standard_normal((4 * FEATURES, 2 * FEATURES))
    sigma = values.T @ values / len(values)
    x, y = slice(FEATURES), slice(FEATURES, None)
    return sigma, daskcca.Covariance.from_matrices(sigma[x, x], sigma[y, y], sigma[x, y])


def _whitened(sigma: np.ndarray, x: list[int], y: list[int]) -> tuple[np.ndarray, list[np.ndarray]]:
    """M = Lx⁻¹ Σxy Ly⁻ᵀ, shape (len(x), len(y)), and the two Cholesky factors."""
    factors = [np.linalg.cholesky(sigma[np.ix_(own, own)]) for own in (x, y)]
    half = solve_triangular(factors[1], sigma[np.ix_(y, x)], lower=True, check_finite=False)
    return solve_triangular(factors[0], half.T, lower=True, check_finite=False), factors


def _first_pair(sigma: np.ndarray) -> list[list[int]]:
    """The strongest pair, as each view's list of joint positions."""
    spread = np.sqrt(sigma.diagonal())
    correlation = np.abs(sigma / spread / spread[:, None])[:FEATURES, FEATURES:]
    i, j = divmod(int(correlation.argmax()), FEATURES)
    return [[i], [FEATURES + j]]


def _bound_path_from_scratch(sigma: np.ndarray) -> float:
    """Each stage: two Cholesky factors, the top eigenpair alone, and Lemma 1 for all candidates."""
    chosen = _first_pair(sigma)
    while True:
        cross, factors = _whitened(sigma, *chosen)
        (square,), v = eigh(cross.T @ cross, subset_by_index=[cross.shape[1] - 1] * 2)
        rho = np.sqrt(square)
        directions = cross @ v[:, 0] / rho, v[:, 0]
        weights = [solve_triangular(f.T, d) for f, d in zip(factors, directions, strict=True)]
        gains = np.full(2 * FEATURES, -1.0)
        for view in (0, 1):
            free = np.setdiff1d(view * FEATURES + np.arange(FEATURES), chosen[view])
            own, other = (sigma[np.ix_(chosen[at], free)] for at in (view, 1 - view))
            explained = solve_triangular(factors[view], own, lower=True, check_finite=False)
            residual = sigma[free, free] - (explained**2).sum(axis=0)
            gains[free] = (weights[1 - view] @ other - rho * weights[view] @ own) ** 2 / residual
        if gains.max() < 0:
            return float(rho)
        chosen[int(gains.argmax()) // FEATURES].append(int(gains.argmax()))


def _exact_path_by_candidate(sigma: np.ndarray, k: int) -> float:
    """One CCA, for its correlation alone, for each candidate of each stage."""
    chosen, best = _first_pair(sigma), 0.0
    while min(map(len, chosen)) < k:
        scores = {}
        for index in range(2 * FEATURES):
            view = index // FEATURES
            if len(chosen[view]) < k and index not in chosen[view]:
                trial = [own + [index] * (at == view) for at, own in enumerate(chosen)]
                scores[index] = np.linalg.svd(_whitened(sigma, *trial)[0], compute_uv=False)[0]
        index, best = max(scores.items(), key=lambda item: item[1])
        chosen[index // FEATURES].append(index)
    return float(best)


def full_path(_: Folders) -> None:
    """The bound path through every variable, against solving each stage from scratch."""
    sigma, cov = _wishart()
    path, ours = timed(daskcca.greedy_path, cov, FEATURES, FEATURES)
    with threadpool_limits(1):  # its faster setting, as NumPy's and SciPy's threads compete
        rho, baseline = timed(_bound_path_from_scratch, sigma)
    report("the full path of 1,999 stages", ours, "s")
    report("each stage from scratch", baseline, "s")
    report("  over daskcca", baseline / ours, "×", ">= 10")
    report("  difference in the last correlation", abs(rho - float(path.correlation[-1])))


def exact_path(_: Folders) -> None:
    """The exact path to 50+50, against one CCA for each candidate."""
    sigma, cov = _wishart()
    path, ours = timed(daskcca.greedy_path, cov, 50, 50, method="exact")
    with threadpool_limits(1):
        rho, baseline = timed(_exact_path_by_candidate, sigma, 50)
    report("exact greedy to 50+50", ours, "s")
    report("one CCA a candidate", baseline, "s")
    report("  over daskcca", baseline / ours, "×", ">= 50")
    report("  difference in the last correlation", abs(rho - float(path.correlation[-1])))
