"""Beside cca-zoo's OMP and Span models, at equal cardinality. Needs the 'benchmark' extra."""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cca_zoo.sparse import OrthogonalMatchingPursuitCCA, SpanCCA

import daskcca
from benchmarks import splits
from benchmarks.harness import Folders, report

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
    yield splits.planted(n_train=60_000, features=300, k=10, likeness=0.8, n_splits=1)


def _weights(method: str, views: list[np.ndarray], k: int) -> list[np.ndarray]:
    """Each view's weights, shape (features, 1), from a fit with k+k variables."""
    if method == "OMP":
        return OrthogonalMatchingPursuitCCA(n_nonzero_coefs=k, random_state=0).fit(views).weights_
    if method == "Span":
        return SpanCCA(span=k, random_state=0).fit(views).weights_
    model = daskcca.SparseCCA(k, k, ridge=_RIDGES[method]).fit(*views)
    return [model.x_weights_, model.y_weights_]


def _outcome(method: str, train: list[np.ndarray], test: list[np.ndarray], k: int) -> list[float]:
    """Training correlation, held-out correlation and seconds."""
    started = time.perf_counter()
    weights = _weights(method, train, k)
    seconds = time.perf_counter() - started
    return [splits.correlation(train, weights), splits.correlation(test, weights), seconds]


def peers(folders: Folders) -> None:
    """Prints a Markdown table of every case and method, then counts the cases that we lose."""
    warnings.simplefilter("ignore")
    warm_up, _ = next(splits.planted(n_train=50, features=5, k=1, likeness=0.5).splits())
    for method in _METHODS:
        _weights(method, warm_up, 1)  # imports are not part of a fit

    print("\nHeld-out correlation / seconds\n")
    print("| Data (training samples) | k | " + " | ".join(_METHODS) + " |")
    print("|" + "---|" * (2 + len(_METHODS)))
    means = []
    for case in _cases(folders.data):
        for k in case.sizes:
            each = [[_outcome(way, *split, k) for way in _METHODS] for split in case.splits()]
            means.append(np.mean(each, axis=0))
            cells = " | ".join(f"{held:.3f} / {seconds:.2f}" for _, held, seconds in means[-1])
            print(f"| {case.name} ({case.n_train:,}) | {k} | {cells} |", flush=True)

    training, held_out, seconds = np.array(means).T  # each of shape (methods, cases)
    best_peer = held_out[2:].max(axis=0)
    print("| Mean | | " + " | ".join(f"{mean:.3f}" for mean in held_out.mean(axis=1)) + " |\n")
    report("cases", len(means))
    report("mean held-out correlation of each case's better peer", best_peer.mean())
    for at, method in enumerate(_RIDGES):
        trailing = held_out[at] < best_peer - _CLOSE
        report(f"{method}: cases more than {_CLOSE} below that peer", trailing.sum())
    lower = training[1] < training[2:].max(axis=0) - _ROUND_OFF
    report("no ridge: cases with a lower training correlation", lower.sum(), "", "<= 0")
    report("OMP's time over ours at 60,000 samples", seconds[2, -1] / seconds[1, -1], "×", ">= 30")
    report("  and over ours with an automatic ridge", seconds[2, -1] / seconds[0, -1], "×")
