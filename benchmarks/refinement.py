"""Default fits and permutation tests beside those of the first release, with no cluster."""

import warnings
from pathlib import Path

import numpy as np

from benchmarks.harness import Folders, report, seconds
from benchmarks.public_data import Pair, climate, table
from benchmarks.releases import CHECKOUT, RELEASE, on_both, python_in, released_tree

_SUBSAMPLES = 9  # of nine tenths of each set, beside the whole, since one search can be lucky
_COLD_RUNS = 7

# Each script reads X and Y from the file that it is given, and leaves imports out of its times.
_START = """
import json, sys, time
import numpy as np, daskcca
X, Y = np.load(sys.argv[1]).values()
daskcca.SparseCCA(2, 2).fit(X[:20, :3], Y[:20, :3])

def timed(call, *arguments, **options):
    started = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - started
"""
_FITS = f"""{_START}
results = []
for seed in range({1 + _SUBSAMPLES}):
    share = 0.9 if seed else 1
    rows = np.sort(np.random.default_rng(seed).permutation(len(X))[: int(share * len(X))])
    model, seconds = timed(daskcca.SparseCCA().fit, X[rows], Y[rows])
    results.append([seconds, model.correlations_[0]])
print(json.dumps(results))
"""
_PERMUTATIONS = f"""{_START}
test, seconds = timed(daskcca.permutation_test, daskcca.SparseCCA(), X, Y, random_state=0)
print(json.dumps([seconds, float(test.null.mean()), test.pvalue]))
"""
_LARGE = f"""{_START}
model, seconds = timed(daskcca.SparseCCA(100, 100).fit_covariance, daskcca.covariance(X, Y))
print(json.dumps([seconds, model.correlations_[0]]))
"""


def _saved(folders: Folders, pair: Pair) -> Path:
    path = folders.scratch / "pair.npz"
    np.savez(path, *pair)
    return path


def _nutrimouse(data: Path) -> Pair:
    return table(data, "nutrimouse/gene"), table(data, "nutrimouse/lipid")


def _real_sets(data: Path) -> dict[str, Pair]:
    """Those with ten features or more in each view."""
    mrna = table(data, "breast_tcga/train_mrna")
    with warnings.catch_warnings(action="ignore"):  # of how the files spell their dates
        fields = climate(data)
    return {
        "nutrimouse": _nutrimouse(data),
        "liver toxicity": (
            table(data, "liver_toxicity/gene"),
            table(data, "liver_toxicity/clinic"),
        ),
        "TCGA mRNA, miRNA": (mrna, table(data, "breast_tcga/train_mirna")),
        "TCGA mRNA, protein": (mrna, table(data, "breast_tcga/train_protein")),
        "climate": fields,
    }


def refined_fits(folders: Folders) -> None:
    if folders.lacks_data():
        return
    print(f"\nMean seconds and correlation of 10+10 fits: {RELEASE}, then this checkout\n")
    results = []
    for name, pair in _real_sets(folders.data).items():
        results.append(np.array(on_both(folders.scratch, _FITS, _saved(folders, pair))))
        (slow, before), (quick, now) = results[-1].mean(axis=1)
        whole = " | ".join(f"{correlation:.5f}" for correlation in results[-1][:, 0, 1])
        cells = f"{slow:.3f} | {quick:.3f} | {slow / quick:.1f} | {before:.5f} | {now:.5f}"
        print(f"| {name} | {cells} | on all samples: {whole} |", flush=True)
    (slow, before), (quick, now) = np.mean(results, axis=(0, 2))
    report(f"{RELEASE}'s time over ours", slow / quick, "×", ">= 8")
    report(f"our mean correlation less {RELEASE}'s", now - before, "", ">= 0")


def permutations(folders: Folders) -> None:
    if folders.lacks_data():
        return
    path = _saved(folders, _nutrimouse(folders.data))
    before, now = on_both(folders.scratch, _PERMUTATIONS, path)
    for name, (time, mean, pvalue) in (RELEASE, before), ("this checkout", now):
        report(f"999 default permutations on nutrimouse, {name}", time, "s")
        report("  mean correlation of a permutation", mean)
        report("  p-value", pvalue)
    report(f"{RELEASE}'s time over ours", before[0] / now[0], "×", ">= 8")
    report(f"our mean correlation less {RELEASE}'s", now[1] - before[1], "", ">= 0")


def large_refinement(folders: Folders) -> None:
    """2,000 samples of 2,000 + 2,000 features, which share five weak factors."""
    generator = np.random.default_rng(0)
    factors = generator.normal(size=(2_000, 5))
    x, y = (
        factors @ generator.normal(0, 0.15, (5, 2_000)) + generator.normal(size=(2_000, 2_000))
        for _ in "xy"
    )
    before, now = on_both(folders.scratch, _LARGE, _saved(folders, (x, y)))
    report(f"a refined 100+100 fit of a given Σ, {RELEASE}", before[0], "s")
    report("this checkout", now[0], "s")
    report(f"  {RELEASE}'s time over ours", before[0] / now[0], "×", ">= 3")
    report(f"  our correlation less {RELEASE}'s", now[1] - before[1])


def cold_start(folders: Folders) -> None:
    """`daskcca fit` on TCGA's tables, from the start of Python to its exit."""
    if folders.lacks_data():
        return
    tables = [
        folders.data.resolve() / f"breast_tcga/train_{name}.csv" for name in ("mrna", "mirna")
    ]

    def fit(tree: Path) -> float:
        return seconds(lambda: python_in(tree, "-m", "daskcca", "fit", *tables))

    trees = released_tree(folders.scratch), CHECKOUT
    before, now = np.median([list(map(fit, trees)) for _ in range(_COLD_RUNS)], axis=0)
    report(f"daskcca fit, {RELEASE} (median of {_COLD_RUNS})", before, "s")
    report("this checkout", now, "s")
    report(f"  over {RELEASE}", now / before, "×", "<= 1")
