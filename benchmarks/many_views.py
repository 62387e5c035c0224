"""`MultiSparseCCA` on TCGA's three views, beside mixOmics."""

import warnings
from itertools import combinations
from typing import Any

import numpy as np

import daskcca
from benchmarks import public_data, splits
from benchmarks.harness import Folders, report

# Training and held-out mean pairwise correlations of block.spls on the same splits, by k. It is an
# R package, so they were recorded once; docs/benchmarks.md says how.
_RECORDED_MIXOMICS = {3: (0.737, 0.774), 10: (0.859, 0.855)}
_LEAST_TRAINING = {3: 0.868, 10: 0.956}  # what a plain search from 12 starts reached, to 3 digits
_TRAINING_SAMPLES, _SPLITS = 112, 4


def _mean_pairwise(views: list[np.ndarray], weights: list[np.ndarray]) -> float:
    pairs = zip(combinations(views, 2), combinations(weights, 2), strict=True)
    return float(np.mean([splits.correlation(list(two), list(own)) for two, own in pairs]))


def _training_and_held_out(case: splits.Case, k: int, ridge: Any) -> np.ndarray:
    scores = []
    for train, test in case.splits():
        model = daskcca.MultiSparseCCA(k, ridge=ridge).fit(train)
        scores.append([_mean_pairwise(views, model.weights_) for views in (train, test)])
    return np.mean(scores, axis=0)


def many_views(folders: Folders) -> None:
    """Prints a Markdown table of training / held-out correlations."""
    if folders.lacks_data():
        return
    warnings.simplefilter("ignore")
    names = "mrna", "mirna", "protein"
    case = splits.Case(
        name="TCGA",
        views=tuple(public_data.table(folders.data, f"breast_tcga/train_{name}") for name in names),
        n_train=_TRAINING_SAMPLES,
        sizes=tuple(_RECORDED_MIXOMICS),
        n_splits=_SPLITS,
    )
    auto, plain = (
        {k: _training_and_held_out(case, k, ridge) for k in case.sizes} for ridge in ("auto", 0.0)
    )
    print('| k | `ridge="auto"` | No ridge | mixOmics |\n' + "|---" * 4 + "|")
    for k, recorded in _RECORDED_MIXOMICS.items():
        cells = ["{:.3f} / {:.3f}".format(*scores) for scores in (auto[k], plain[k], recorded)]
        print(f"| {k} | {' | '.join(cells)} |")
    print()
    for k, (_, held_out) in _RECORDED_MIXOMICS.items():
        report(f"k={k}: training, no ridge", round(plain[k][0], 3), "", f">= {_LEAST_TRAINING[k]}")
        report(f"k={k}: held out, automatic ridge", auto[k][1], "", f">= {held_out}")
