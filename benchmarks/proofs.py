"""What `certify` finishes, and by its proofs, how often refinement finds the optimum."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import daskcca
from benchmarks.harness import PLANTED, Folders, planted_columns, report, seconds, timed
from benchmarks.public_data import Pair, table

_TIME_LIMIT = 30
_DRAWS = 40  # problems of each kind
_SAME = 1e-8  # a smaller shortfall of the correlation is a tie


class _Case(NamedTuple):
    name: str
    pair: Pair
    k: int  # of each view
    options: dict[str, Any] = {}
    target: str = ""  # for the seconds


def _noise(samples: int, features: int, generator: np.random.Generator) -> Pair:
    """Its Σ is a Wishart matrix."""
    x, y = generator.normal(size=(2, samples, features))
    return x, y


def _planted(samples: int, features: int) -> Pair:
    generator = np.random.default_rng(0)
    pair, shared = _noise(samples, features, generator), generator.normal(size=(samples, 1))
    for view in pair:
        view[:, planted_columns(features)] += shared
    return pair


def _tcga(data: Path, other: str) -> Pair:
    return table(data, "breast_tcga/train_mrna"), table(data, f"breast_tcga/train_{other}")


def _first(pair: Pair, count: int) -> Pair:
    return pair[0][:, :count], pair[1][:, :count]


def _some_columns(pair: Pair, count: int, generator: np.random.Generator) -> Pair:
    x, y = (view[:, generator.choice(view.shape[1], count, replace=False)] for view in pair)
    return x, y


def _cases(data: Path | None) -> Iterator[_Case]:
    yield _Case("planted, 5,000 samples", _planted(5_000, 200), PLANTED, target="<= 5")
    yield _Case("planted, 20,000 samples", _planted(20_000, 1_000), PLANTED)
    yield _Case("noise, 100 samples", _noise(100, 20, np.random.default_rng(0)), 5)
    if data is None:
        return
    mirna, protein = _tcga(data, "mirna"), _tcga(data, "protein")
    yield _Case("mRNA, protein", _first(protein, 30), 5, target="<= 60")
    yield _Case("mRNA, miRNA", _first(mirna, 30), 5, target="<= 60")
    yield _Case("mRNA, miRNA", _first(mirna, 30), 5, {"ridge": "auto"})
    yield _Case("mRNA, miRNA", _first(mirna, 30), 10)
    yield _Case("mRNA, miRNA", _first(mirna, 40), 5)
    yield _Case("mRNA, miRNA", _first(mirna, 60), 5)
    yield _Case("mRNA, miRNA", mirna, 2)
    yield _Case("mRNA, miRNA", mirna, 3)
    yield _Case("mRNA, miRNA", mirna, 10, {"model": "dcca"})


def proofs(folders: Folders) -> None:
    """The time of a proof from a given Σ, or the gap that is left at the limit."""
    warnings.simplefilter("ignore", daskcca.DaskCCAWarning)
    cov = daskcca.covariance(*_noise(100, 16, np.random.default_rng(0)))
    slow, quick = (
        seconds(partial(run, cov, 4, 4)) for run in (daskcca.exhaustive, daskcca.certify)
    )
    report("exhaustive over certify, 4+4 among 16+16 of noise", slow / quick, "×")
    longest = 0.0
    for case in _cases(folders.data):
        cov = daskcca.covariance(*case.pair)
        options = {"time_limit": _TIME_LIMIT, **case.options}
        best, took = timed(daskcca.certify, cov, case.k, case.k, **options)
        longest = max(longest, took)
        what = f"{case.name}: {case.k}+{case.k} among {cov.n_x}+{cov.n_y} {case.options or ''}"
        report(what, took if best.attrs["proved"] else np.inf, "s", case.target)
        gap = f"{best.objective.item():.4f} to {best.attrs['upper_bound']:.4f}"
        print(f"    {gap}, after {best.attrs['nodes']:,} nodes", flush=True)
    report(f"the longest call, with a limit of {_TIME_LIMIT} s", longest, "s", "<= 30.5")


def _shortfalls(name: str, draw: Callable[[np.random.Generator], Pair], k: int) -> None:
    """Print a row on how far refinement and the greedy path end below the proved optimum."""
    gaps = []
    for seed in range(_DRAWS):
        cov = daskcca.covariance(*draw(np.random.default_rng(seed)))
        best = daskcca.certify(cov, k, k, time_limit=np.inf)
        assert best.attrs["proved"]
        refined = daskcca.SparseCCA(k, k).fit_covariance(cov).correlations_[0]
        greedy = daskcca.greedy_path(cov, k, k).correlation.values[-1]
        gaps.append(best.correlation.item() - np.array([refined, greedy]))
    hits, worst = (np.array(gaps) < _SAME).sum(axis=0), np.max(gaps, axis=0).clip(0)
    cells = f"{hits[0]} | {worst[0]:.4f} | {hits[1]} | {worst[1]:.4f}"
    print(f"| {name} | {k}+{k} among {cov.n_x}+{cov.n_y} | {cells} |", flush=True)


def optimality(folders: Folders) -> None:
    warnings.simplefilter("ignore", daskcca.DaskCCAWarning)
    print(f"\nOptima found of {_DRAWS}, and the worst shortfall: refined, then greedy\n")
    for features, k in (12, 4), (16, 8), (20, 5):
        _shortfalls("Wishart", partial(_noise, 4 * features, features), k)
    if folders.data is not None:
        for other, features, k in ("mirna", 20, 5), ("protein", 20, 10), ("protein", 30, 3):
            draw = partial(_some_columns, _tcga(folders.data, other), features)
            _shortfalls(f"TCGA mRNA, {other}", draw, k)
