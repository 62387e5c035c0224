"""Data sets with repeated splits into training and test samples."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.datasets import load_digits

from benchmarks import public_data
from benchmarks.public_data import Pair

SPLITS = 8
_PLANTED_TEST_SAMPLES = 5_000


class Case(NamedTuple):
    """A data set, and each k at which it is fitted with k+k variables."""

    name: str
    views: Pair
    n_train: int
    sizes: tuple[int, ...]
    n_splits: int = SPLITS

    def splits(self, first: int = 0) -> Iterator[tuple[list[np.ndarray], list[np.ndarray]]]:
        """Training and test views, standardised on the former, since the peers depend on scales."""
        for seed in range(first, first + self.n_splits):
            order = np.random.default_rng(seed).permutation(len(self.views[0]))
            train, test = [], []
            for view in self.views:
                own, others = np.split(view[order], [self.n_train])
                mean, spread = own.mean(axis=0), own.std(axis=0)
                spread[spread == 0] = 1.0
                train.append((own - mean) / spread)
                test.append((others - mean) / spread)
            yield train, test


def correlation(views: list[np.ndarray], weights: list[np.ndarray]) -> float:
    """Of the first variates; zero if one of them is constant."""
    u, v = (view @ own[:, 0] for view, own in zip(views, weights, strict=True))
    return float(np.corrcoef(u, v)[0, 1]) if min(np.ptp(u), np.ptp(v)) > 1e-12 else 0.0


def omics_cases(data: Path) -> Iterator[Case]:
    def table(*names: str) -> np.ndarray:
        return np.vstack([public_data.table(data, name) for name in names])

    mrna, mirna = (
        table(f"breast_tcga/train_{view}", f"breast_tcga/test_{view}") for view in ("mrna", "mirna")
    )
    protein = table("breast_tcga/train_protein")
    for name, views, n_train in (
        ("nutrimouse", (table("nutrimouse/gene"), table("nutrimouse/lipid")), 30),
        ("liver toxicity", (table("liver_toxicity/gene"), table("liver_toxicity/clinic")), 48),
        ("TCGA mRNA, miRNA", (mrna, mirna), 150),
        ("TCGA mRNA, protein", (mrna[: len(protein)], protein), 112),
    ):
        yield Case(name=name, views=views, n_train=n_train, sizes=(3, 10))


def other_public_cases(data: Path) -> Iterator[Case]:
    savings = public_data.table(data, "classic/LifeCycleSavings")
    views = savings[:, 1:3], savings[:, [0, 3, 4]]
    yield Case(name="LifeCycleSavings", views=views, n_train=38, sizes=(2,))
    exercise = public_data.table(data, "classic/linnerud")
    yield Case(name="linnerud", views=(exercise[:, :3], exercise[:, 3:]), n_train=15, sizes=(2,))
    yield Case(name="climate", views=public_data.climate(data), n_train=38, sizes=(2, 5))


def digits() -> Case:
    images = load_digits().images
    left, right = (half.reshape(len(images), -1) for half in np.split(images, 2, axis=2))
    return Case(name="digits, left and right", views=(left, right), n_train=300, sizes=(3, 10))


def rare_columns(n_train: int) -> Case:
    """30 features a view share a factor. 60 more are zero in 97% of samples, and heavy-tailed."""
    generator, count = np.random.default_rng(0), n_train + _PLANTED_TEST_SAMPLES
    shared, size = generator.normal(size=(count, 1)), generator.lognormal(0, 1.5, (count, 1))

    def view() -> np.ndarray:
        broad = 0.7 * shared + generator.normal(size=(count, 30))
        rare = size * generator.exponential(size=(count, 60))
        return np.hstack([broad, rare * (generator.random((count, 60)) < 0.03)])

    return Case(name="planted, rare features", views=(view(), view()), n_train=n_train, sizes=(10,))


def planted(n_train: int, features: int, k: int, likeness: float, n_splits: int = SPLITS) -> Case:
    """Neighbouring features correlate as AR(1); k of each view carry a correlation of 0.7."""
    generator = np.random.default_rng(n_train)
    within = likeness ** np.abs(np.subtract.outer(np.arange(features), np.arange(features)))
    loadings = []
    for _ in "xy":
        weights = np.zeros(features)
        weights[generator.choice(features, k, replace=False)] = generator.choice([-1, 1], k)
        loadings.append(within @ weights / np.sqrt(weights @ within @ weights))
    cross = 0.7 * np.outer(*loadings)
    root = np.linalg.cholesky(np.block([[within, cross], [cross.T, within]]))
    values = generator.standard_normal((n_train + _PLANTED_TEST_SAMPLES, 2 * features)) @ root.T
    return Case(
        name=f"planted, {features}+{features} at AR {likeness}",
        views=(values[:, :features], values[:, features:]),
        n_train=n_train,
        sizes=(k,),
        n_splits=n_splits,
    )
