"""Beside cca-zoo's OMP and Span models, at equal cardinality. Needs the 'benchmark' extra."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from cca_zoo.sparse import OrthogonalMatchingPursuitCCA, SpanCCA

import daskcca
from benchmarks import splits
from benchmarks.harness import Folders, report, seconds

_RIDGES = {'`ridge="auto"`': "auto", "No ridge": 0.0}
_METHODS = (*_RIDGES, "OMP", "Span")
_ROUND_OFF = 1e-9  # two methods that reach the same optimum differ by less
_CLOSE = 0.02  # about the standard error of a mean over the splits of a small set


def _cases(data: Path | None) -> Iterator[splits.Case]:
    if data is None:
        print("  Without --data, only the digits and the planted sets are run.")
    else:
        yield from splits.omics_cases(data)
        yield from splits.other_public_cases(data)
    yield splits.digits()
    yield splits.rare_columns(n_train=200)
    yield splits.planted(n_train=300, features=200, k=5, likeness=0.5)
    yield splits.planted(n_train=2_000, features=200, k=5, likeness=0.9)
    yield _many_samples()


def _many_samples() -> splits.Case:
    return splits.planted(n_train=60_000, features=300, k=10, likeness=0.8, n_splits=1)


def _weights(method: str, views: list[np.ndarray], k: int) -> list[np.ndarray]:
    """Each view's weights, shape (features, 1), from a fit with k+k variables."""
    if method == "OMP":
        return OrthogonalMatchingPursuitCCA(n_nonzero_coefs=k, random_state=0).fit(views).weights_
    if method == "Span":
        return SpanCCA(span=k, random_state=0).fit(views).weights_
    model = daskcca.SparseCCA(k, k, ridge=_RIDGES[method]).fit(*views)
    return [model.x_weights_, model.y_weights_]


def _correlations(method: str, split: tuple[list[np.ndarray], ...], k: int) -> list[float]:
    """On the training samples and on the held-out ones."""
    weights = _weights(method, split[0], k)
    return [splits.correlation(views, weights) for views in split]


def _print_header() -> None:
    print("| Data (training samples) | k | " + " | ".join(_METHODS) + " |")
    print("|" + "---|" * (2 + len(_METHODS)))


def _print_row(case: splits.Case, k: int, values: np.ndarray) -> None:
    cells = " | ".join(f"{value:.3f}" for value in values)
    print(f"| {case.name} ({case.n_train:,}) | {k} | {cells} |", flush=True)


def peers(folders: Folders) -> None:
    """Prints a Markdown table of mean held-out correlations, then counts the cases that we lose."""
    warnings.simplefilter("ignore")
    _print_header()
    means = []
    for case in _cases(folders.data):
        for k in case.sizes:
            each = [[_correlations(way, split, k) for way in _METHODS] for split in case.splits()]
            means.append(np.mean(each, axis=0))
            _print_row(case, k, means[-1][:, 1])

    training, held_out = np.array(means).T  # each of shape (methods, cases)
    best_peer = held_out[len(_RIDGES) :].max(axis=0)
    print("| Mean | | " + " | ".join(f"{mean:.3f}" for mean in held_out.mean(axis=1)) + " |\n")
    report("cases", len(means))
    report("mean held-out correlation of each case's better peer", best_peer.mean())
    for at, method in enumerate(_RIDGES):
        trailing = held_out[at] < best_peer - _CLOSE
        report(f"{method}: cases more than {_CLOSE} below that peer", trailing.sum())
    lower = training[1] < training[len(_RIDGES) :].max(axis=0) - _ROUND_OFF
    report("no ridge: cases with a lower training correlation", lower.sum(), "", "<= 0")


def peer_times(folders: Folders) -> None:
    """Prints a Markdown table of the seconds for one fit, at each case's largest k."""
    warnings.simplefilter("ignore")
    warm_up, _ = next(splits.planted(n_train=50, features=5, k=2, likeness=0.5).splits())
    for method in _METHODS:
        _weights(method, warm_up, 2)  # imports are not part of a fit
    _print_header()
    omics = [] if folders.data is None else splits.omics_cases(folders.data)
    for case in (*omics, _many_samples()):
        (train, _), k = next(case.splits()), max(case.sizes)
        times = np.array([seconds(partial(_weights, way, train, k)) for way in _METHODS])
        _print_row(case, k, times)
    auto, plain, omp, _ = times
    report("OMP's time over ours at 60,000 samples", omp / plain, "×", ">= 30")
    report("  and over ours with an automatic ridge", omp / auto, "×")
