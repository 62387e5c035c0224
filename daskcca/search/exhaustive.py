"""The true optimum, by trying every subset."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import combinations, islice
from math import comb

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.errors import InputError, ResourceError
from daskcca.search.dense import MAX_DENSE_FEATURES, read_usable, refuse_oversized, solve_support
from daskcca.search.problem import Problem
from daskcca.search.source import X, Y
from daskcca.search.stages import Path
from daskcca.search.ties import TIE, first_best

_BATCH_CELLS = 2**21  # 16 MiB for each stack of small matrices: few NumPy calls, little memory
_LONGEST_EXACT_COUNT = 10**30  # a message gives larger counts in scientific notation


def best_subset(problem: Problem, sizes: tuple[int, int], max_subsets: int) -> Path:
    """The best variables of these sizes, as a one-stage path.

    The subsets of the view that has fewer are whitened once, and the other's pass by in batches.
    """
    n_usable = [problem.n_usable(view) for view in (X, Y)]
    k = [min(sizes[view], problem.rank_limit(view)) for view in (X, Y)]
    counts = [comb(n_usable[view], k[view]) for view in (X, Y)]
    _refuse_too_many(counts[X] * counts[Y], max_subsets)
    refuse_oversized(sum(n_usable), MAX_DENSE_FEATURES, "An exhaustive search", problem.wording)

    usable = read_usable(problem)
    many, few = (Y, X) if counts[Y] > counts[X] else (X, Y)
    cross = usable.cross if many == X else usable.cross.T
    held = list(_whitened_subsets(usable.within[few], k[few], counts[few], problem.round_off))
    cells_per_subset = k[many] * max(counts[few] * k[few], k[many], n_usable[few])
    batch = max(1, _BATCH_CELLS // cells_per_subset)
    batches = _whitened_subsets(usable.within[many], k[many], batch, problem.round_off)

    best, support = -1.0, None
    for rows, row_whiteners in batches:
        for columns, column_whiteners in held:
            half = (row_whiteners @ cross[rows])[:, :, columns].swapaxes(1, 2)
            values = _top_values(half @ column_whiteners.swapaxes(1, 2), best)
            if values.max() > best * (1 + TIE):
                best = float(values.max())
                i, j = divmod(first_best(values.ravel()), len(columns))
                support = [*usable.indices[many][rows[i]], *usable.indices[few][columns[j]]]
    if support is None:
        raise InputError(
            f"Every subset of {k[X]}+{k[Y]} variables is collinear. "
            "Use ridge='auto' or a smaller k."
        )
    return solve_support(problem, support)


def _refuse_too_many(subsets: int, max_subsets: int) -> None:
    if subsets > max_subsets:
        shown = f"{subsets:,}" if subsets < _LONGEST_EXACT_COUNT else f"{Decimal(subsets):.2e}"
        raise ResourceError(
            f"An exhaustive search would try {shown} subsets, more than max_subsets="
            f"{max_subsets:,}. Use SparseCCA or greedy_path, a smaller k, or raise max_subsets."
        )


def _whitened_subsets(
    within: Floats, size: int, batch: int, round_off: float
) -> Iterator[tuple[Ints, Floats]]:
    """Batches of the non-singular subsets, shape (s, size), with whiteners (s, size, size)."""
    remaining = combinations(range(len(within)), size)
    while len(subsets := np.array(list(islice(remaining, batch)), dtype=np.intp)):
        sound, whiteners = sound_whiteners(within, subsets, round_off)
        if sound.any():
            yield subsets[sound], whiteners


def sound_whiteners(within: Floats, subsets: Ints, round_off: float) -> tuple[np.ndarray, Floats]:
    """Which ``subsets``, shape (s, size), are not collinear, and a whitener for each of those."""
    values, vectors = np.linalg.eigh(within[subsets[:, :, None], subsets[:, None, :]])
    sound = values[:, 0] > round_off / subsets.shape[1]
    return sound, vectors[sound].swapaxes(1, 2) / np.sqrt(values[sound, :, None])


def _top_values(matrices: Floats, to_beat: float) -> Floats:
    """Top singular values, shape (s, t), of matrices of shape (s, t, k, l).

    Zero where the Frobenius norm shows that one cannot win.
    """
    contenders = np.sqrt(np.einsum("ijkl,ijkl->ij", matrices, matrices)) > to_beat
    values = np.zeros(contenders.shape)
    values[contenders] = np.linalg.svd(matrices[contenders], compute_uv=False)[:, 0]
    return values
