"""``ridge="auto"``: how well it holds on new samples, and what it costs."""

import warnings
from functools import partial
from typing import Any

import numpy as np

import daskcca
from benchmarks import splits, tall
from benchmarks.harness import Folders, cluster, report, seconds, write_pair

# Mean held-out correlations of mixOmics, PMA and Span on splits 0 to 7, by data set and k. The
# first two are R packages, so all were recorded once; docs/benchmarks.md says how.
_RECORDED_PEERS = {
    ("nutrimouse", 3): (0.541, 0.595, 0.564),
    ("nutrimouse", 10): (0.571, 0.521, 0.502),
    ("liver toxicity", 3): (0.933, 0.949, 0.941),
    ("liver toxicity", 10): (0.930, 0.930, 0.931),
    ("TCGA mRNA, miRNA", 3): (0.711, 0.722, 0.730),
    ("TCGA mRNA, miRNA", 10): (0.834, 0.833, 0.855),
    ("TCGA mRNA, protein", 3): (0.780, 0.777, 0.802),
    ("TCGA mRNA, protein", 10): (0.890, 0.876, 0.897),
}
_FIXED = 0.3  # on standardised features
_SMALL_ROUNDS, _TALL_ROUNDS = 9, 1


def _held_out(case: splits.Case, k: int, ridge: Any, first_split: int = 0) -> float:
    scores = []
    for train, test in case.splits(first_split):
        model = daskcca.SparseCCA(k, k, ridge=ridge).fit(*train)
        scores.append(splits.correlation(test, [model.x_weights_, model.y_weights_]))
    return float(np.mean(scores))


def auto_ridge(folders: Folders) -> None:
    """Prints a Markdown table, then the same means on splits that played no part in the design."""
    if folders.lacks_data():
        return
    warnings.simplefilter("ignore")
    cases = [(case, k) for case in splits.omics_cases(folders.data) for k in case.sizes]
    ridges = "auto", 0.0, 1.0
    print('| Data | k | `ridge="auto"` | No ridge | Ridge 1 | mixOmics | PMA | Span |')
    print("|" + "---|" * 8)
    rows = []
    for case, k in cases:
        rows.append([*(_held_out(case, k, r) for r in ridges), *_RECORDED_PEERS[case.name, k]])
        print(f"| {case.name} | {k} | " + " | ".join(f"{score:.3f}" for score in rows[-1]) + " |")
    table = np.array(rows)
    print("| Mean | | " + " | ".join(f"{mean:.3f}" for mean in table.mean(axis=0)) + " |\n")
    shortfall = table[:, len(ridges) :].max(axis=1) - table[:, 0]
    report("largest shortfall from a case's best peer", shortfall.max(), "", "<= 0.02")
    report("mean held-out correlation", table[:, 0].mean(), "", ">= 0.86")
    for ridge in ridges:
        fresh = [_held_out(case, k, ridge, first_split=splits.SPLITS) for case, k in cases]
        report(f"mean on the next {splits.SPLITS} splits, ridge={ridge!r}", np.mean(fresh))


def _fit_times(views: Any, rounds: int, **options: Any) -> tuple[float, float, Any]:
    """Median seconds with a fixed and an automatic ridge, taken in turn; and the latter's fit."""
    models = [daskcca.SparseCCA(ridge=r, scale=True, **options) for r in ("auto", _FIXED)]
    times = [[seconds(partial(model.fit, *views)) for model in models] for _ in range(rounds)]
    auto, fixed = np.median(times, axis=0)
    return fixed, auto, models[0]


def ridge_cost(folders: Folders) -> None:
    warnings.simplefilter("ignore")
    cases = [splits.digits(), splits.planted(n_train=300, features=200, k=5, likeness=0.5)]
    if folders.data is not None:
        cases += splits.omics_cases(folders.data)
    for refine in True, False:
        ratios = []
        for case in cases:
            train, _ = next(case.splits())
            fixed, auto, _ = _fit_times(train, _SMALL_ROUNDS, refine=refine)
            ratios.append(auto / fixed)
        what = f"refine={refine}: auto over fixed, most of {len(cases)} small sets"
        report(what, max(ratios), "×", "<= 3")

    paths = write_pair(folders.scratch, tall.SAMPLES, tall.FEATURES, tall.CHUNKS)
    with cluster():
        fixed, auto, model = _fit_times(paths, _TALL_ROUNDS)
    report("tall: fixed ridge", fixed, "s")
    report("tall: automatic ridge", auto, "s")
    report("tall: auto over fixed", auto / fixed, "×", "<= 1.3")
    report("tall: the ridge that it chose", max(model.ridge_), "", "<= 0.01")
