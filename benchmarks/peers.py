"""Beside cca-zoo's OMP and Span models, at equal cardinality. Needs the 'benchmark' extra."""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cca_zoo.sparse import OrthogonalMatchingPursuitCCA, SpanCCA

import daskcca
from benchmarks import public_data
from benchmarks.harness import Folders, report
from benchmarks.public_data import Pair

_METHODS = ("daskcca", "OMP", "Span", "daskcca, ridge 1")
_ROUND_OFF = 1e-9  # two methods that reach the same optimum differ by less
_LAST_DIGIT = 5e-4  # correlations that differ by less look the same in the table


class Case(NamedTuple):
    """A data set, and each k at which it is fitted with k+k variables."""

    name: str
    train: Pair
    test: Pair
    sizes: tuple[int, ...]


def _held_out_quarter(name: str, x: np.ndarray, y: np.ndarray, sizes: tuple[int, ...]) -> Case:
    is_test = np.random.default_rng(0).permutation(len(x)) < len(x) // 4
    train, test = (x[~is_test], y[~is_test]), (x[is_test], y[is_test])
    return Case(name=name, train=train, test=test, sizes=sizes)


def _real_cases(data: Path) -> Iterator[Case]:
    table = partial(public_data.table, data)
    savings = table("classic/LifeCycleSavings")
    yield _held_out_quarter("LifeCycleSavings", savings[:, 1:3], savings[:, [0, 3, 4]], sizes=(2,))
    exercise = table("classic/linnerud")
    yield _held_out_quarter("linnerud", exercise[:, :3], exercise[:, 3:], sizes=(2,))
    mice = table("nutrimouse/gene"), table("nutrimouse/lipid")
    yield _held_out_quarter("nutrimouse", *mice, sizes=(2, 5))
    liver = table("liver_toxicity/gene"), table("liver_toxicity/clinic")
    yield _held_out_quarter("liver toxicity", *liver, sizes=(2, 5))
    mrna = table("breast_tcga/train_mrna")
    yield Case(
        name="TCGA mRNA, miRNA",
        train=(mrna, table("breast_tcga/train_mirna")),
        test=(table("breast_tcga/test_mrna"), table("breast_tcga/test_mirna")),
        sizes=(2, 5, 10),
    )
    protein = table("breast_tcga/train_protein")
    yield _held_out_quarter("TCGA mRNA, protein", mrna, protein, sizes=(2, 5, 10))
    yield _held_out_quarter("climate", *public_data.climate(data), sizes=(2, 5))


def _planted(samples: int, features: int, k: int, likeness: float) -> Case:
    """Neighbouring features correlate as AR(1); k of each view carry a correlation of 0.7."""
    generator = np.random.default_rng(samples)
    within = likeness ** np.abs(np.subtract.outer(np.arange(features), np.arange(features)))
    loadings = []
    for _ in "xy":
        weights = np.zeros(features)
        weights[generator.choice(features, k, replace=False)] = generator.choice([-1, 1], k)
        loadings.append(within @ weights / np.sqrt(weights @ within @ weights))
    cross = 0.7 * np.outer(*loadings)
    root = np.linalg.cholesky(np.block([[within, cross], [cross.T, within]]))
    train, test = (generator.standard_normal((n, 2 * features)) @ root.T for n in (samples, 10_000))
    return Case(
        name=f"planted, {samples:,} × {features}+{features}",
        train=(train[:, :features], train[:, features:]),
        test=(test[:, :features], test[:, features:]),
        sizes=(k,),
    )


def _planted_cases() -> Iterator[Case]:
    yield _planted(samples=300, features=200, k=5, likeness=0.5)
    yield _planted(samples=2_000, features=200, k=5, likeness=0.9)
    yield _planted(samples=60_000, features=300, k=10, likeness=0.8)


def _standardised(train: Pair, test: Pair) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The peers depend on the features' scales, so every method gets standardised data."""
    return tuple(  # type: ignore[return-value]
        [(view - own.mean(0)) / own.std(0) for view, own in zip(pair, train, strict=True)]
        for pair in (train, test)
    )


def _weights(method: str, views: list[np.ndarray], k: int) -> list[np.ndarray]:
    """Each view's weights, shape (features, 1), from a fit with k+k variables."""
    if method == "OMP":
        return OrthogonalMatchingPursuitCCA(n_nonzero_coefs=k, random_state=0).fit(views).weights_
    if method == "Span":
        return SpanCCA(span=k, random_state=0).fit(views).weights_
    model = daskcca.SparseCCA(k, k, ridge=float(method != "daskcca")).fit(*views)
    return [model.x_weights_, model.y_weights_]


def _outcome(method: str, train: list[np.ndarray], test: list[np.ndarray], k: int) -> list[float]:
    """Training correlation, held-out correlation and seconds."""
    started = time.perf_counter()
    a, b = (weights[:, 0] for weights in _weights(method, train, k))
    seconds = time.perf_counter() - started
    correlations = [np.corrcoef(x @ a, y @ b)[0, 1] for x, y in (train, test)]
    return [*correlations, seconds]


def peers(folders: Folders) -> None:
    """Prints a Markdown table of every case and method, then counts the cases that we lose."""
    warnings.simplefilter("ignore")
    cases = []
    if folders.data is None:
        print("  Without --data, only the planted sets are run.")
    else:
        cases += _real_cases(folders.data)
    cases += _planted_cases()
    warm_up = _planted(samples=50, features=5, k=1, likeness=0.5)
    _weights("daskcca", list(warm_up.train), 1)  # imports are not part of a fit

    print("\nTraining correlation / held-out correlation / seconds\n")
    print("| Data | k | " + " | ".join(_METHODS) + " |\n|" + "---|" * (2 + len(_METHODS)))
    results = []
    for case in cases:
        train, test = _standardised(case.train, case.test)
        for k in case.sizes:
            row = [_outcome(method, train, test, k) for method in _METHODS]
            cells = " | ".join("{:.3f} / {:.3f} / {:.2f}".format(*cell) for cell in row)
            print(f"| {case.name} | {k}+{k} | {cells} |", flush=True)
            results.append(row)

    training, held_out, seconds = np.array(results).T[:, :3]  # each (daskcca, OMP, Span) × cases
    lower_training = training[0] < np.nanmax(training[1:], axis=0) - _ROUND_OFF
    lower_held_out = held_out[0] < held_out[1:].max(axis=0) - _LAST_DIGIT
    print()
    report("cases", len(results))
    report("  with a lower training correlation than a peer", lower_training.sum(), "", "<= 0")
    report("  with a lower held-out correlation", lower_held_out.sum())
    report("OMP's time over ours at 60,000 samples", seconds[1, -1] / seconds[0, -1], "×", ">= 30")
