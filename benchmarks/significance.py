"""How often the tests reject at 5%: without a link, and with one. Nothing here is timed."""

import warnings
from collections import Counter
from typing import Any

import dask
import numpy as np

import daskcca
from benchmarks.harness import Folders, report
from benchmarks.null_designs import DESIGNS, StudyDesign

DATA_SETS = 200
SAMPLES, FEATURES = 240, 20
LINK = 0.8  # the weight of the shared factor; noise has 1
LEVEL = 0.05
PERMUTATIONS = 19  # the fewest that make a test of exactly that level; more add a little power
HOLDOUT_PERMUTATIONS = 99


def _both_tests(design: StudyDesign, seed: int, link: float, scheme: str) -> dict[str, Any]:
    """The permutation test is of all samples. The holdout test fits on half and tests the rest."""
    x, y = design.views(np.random.default_rng(seed), SAMPLES, FEATURES, link)
    confounds = design.confounds and design.confounds(SAMPLES)
    groups = design.groups and design.groups(SAMPLES)
    if scheme == "free":
        groups = None

    def part(rows: slice) -> dict[str, Any]:
        own = None if confounds is None else confounds[rows].reset_index(drop=True)
        return {"X": x[rows], "Y": y[rows], "confounds": own}

    def options(rows: slice) -> dict[str, Any]:
        own = None if groups is None else groups[rows]
        return {**part(rows), "groups": own, "scheme": scheme, "random_state": seed}

    model = daskcca.SparseCCA(2, 2, refine=False).fit(**part(slice(SAMPLES // 2)))
    return {
        "permutation_test": daskcca.permutation_test(
            model, n_permutations=PERMUTATIONS, **options(slice(None))
        ),
        "holdout_test": daskcca.holdout_test(
            model, n_permutations=HOLDOUT_PERMUTATIONS, **options(slice(SAMPLES // 2, None))
        ),
    }


def _rejections(design: StudyDesign, what: str, link: float, scheme: str, target: str = "") -> None:
    results = [_both_tests(design, seed, link, scheme) for seed in range(DATA_SETS)]
    for test in results[0]:
        rate = 100 * np.mean([result[test].pvalue <= LEVEL for result in results])
        schemes = Counter(result[test].scheme for result in results).most_common()
        used = ", ".join(f"{count} {name}" for name, count in schemes)
        report(f"{test}, {what} ({used})", rate, "%", target)


def error_rates(_: Folders) -> None:
    with dask.config.set(scheduler="synchronous"), warnings.catch_warnings():
        warnings.simplefilter("ignore", daskcca.DaskCCAWarning)  # free shuffles are often wrong
        for name, design in DESIGNS.items():
            print(f" {name}", flush=True)
            _rejections(design, "false", 0.0, design.scheme, "<= 9")
            _rejections(design, "power", LINK, design.scheme)
            if design.compare_with_free:
                _rejections(design, "false", 0.0, "free")
