"""Study designs whose samples are, or are not, exchangeable. Both views are drawn alike."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

Noise = Callable[[np.random.Generator, int, int], np.ndarray]  # (samples, columns)
_BURN_IN = 100


class StudyDesign(NamedTuple):
    """How a view varies, and what the user tells the test."""

    noise: Noise  # a link has the same structure
    background: Noise | None = None  # added to each view, and never shared
    confounds: Callable[[int], pd.DataFrame] | None = None
    groups: Callable[[int], np.ndarray] | None = None
    scheme: str = "auto"
    compare_with_free: bool = False  # whether to show what free shuffles would do

    def views(self, rng: np.random.Generator, count: int, width: int, link: float) -> list[Any]:
        """The first two columns of each view share a factor with the weight ``link``."""
        shared = link * self.noise(rng, count, 1)
        views = [self.noise(rng, count, width) for _ in "xy"]
        for view in views:
            view[:, :2] += shared
            if self.background is not None:
                view += self.background(rng, count, width)
        return views


def normal(rng: np.random.Generator, count: int, width: int) -> np.ndarray:
    return rng.normal(size=(count, width))


def log_normal(rng: np.random.Generator, count: int, width: int) -> np.ndarray:
    return np.exp(normal(rng, count, width))


def autoregressive(lag_one: float) -> Noise:
    """With variance 1."""

    def noise(rng: np.random.Generator, count: int, width: int) -> np.ndarray:
        shocks = np.sqrt(1 - lag_one**2) * normal(rng, _BURN_IN + count, width)
        return lfilter([1], [1, -lag_one], shocks, axis=0)[_BURN_IN:]

    return noise


def seasons(rng: np.random.Generator, count: int, width: int) -> np.ndarray:
    phases = rng.uniform(0, 2 * np.pi, width)
    return 2 * np.sin(2 * np.pi * np.arange(count)[:, None] / 12 + phases)


def trends(rng: np.random.Generator, count: int, width: int) -> np.ndarray:
    return np.outer(np.linspace(-2, 2, count), rng.normal(size=width))


def random_walks(rng: np.random.Generator, count: int, width: int) -> np.ndarray:
    return normal(rng, count, width).cumsum(axis=0)


def twins(rng: np.random.Generator, count: int, width: int) -> np.ndarray:
    """Twins are in consecutive rows, and correlate by 0.64."""
    return 0.8 * normal(rng, count // 2, width).repeat(2, axis=0) + 0.6 * normal(rng, count, width)


def visits(rng: np.random.Generator, count: int, width: int) -> np.ndarray:
    """Six visits of each subject, AR(1) at 0.8 about the subject's own level."""
    subjects = count // 6
    series = autoregressive(0.8)(rng, 6, subjects * width) + normal(rng, 1, subjects * width)
    return series.reshape(6, subjects, width).swapaxes(0, 1).reshape(count, width)


def sites(rng: np.random.Generator, count: int, width: int) -> np.ndarray:
    """Four sites take turns, with standard deviations of 1, 1, 2 and 4."""
    return normal(rng, count, width) * np.resize([1, 1, 2, 4], count)[:, None]


def site_means(rng: np.random.Generator, count: int, width: int) -> np.ndarray:
    return normal(rng, 4, width)[np.arange(count) % 4]


def _taking_turns(name: str, n_levels: int) -> Callable[[int], pd.DataFrame]:
    return lambda count: pd.DataFrame({name: pd.Categorical(np.arange(count) % n_levels)})


def _runs_of(length: int) -> Callable[[int], np.ndarray]:
    return lambda count: np.arange(count) // length


DESIGNS = {
    "independent": StudyDesign(normal),
    "log-normal": StudyDesign(log_normal),
    "AR(1) at 0.5": StudyDesign(autoregressive(0.5), compare_with_free=True),
    "AR(1) at 0.8": StudyDesign(autoregressive(0.8), compare_with_free=True),
    "seasonal, month as a confound": StudyDesign(
        autoregressive(0.5),
        background=seasons,
        confounds=_taking_turns("month", 12),
        compare_with_free=True,
    ),
    "twins, as groups": StudyDesign(twins, groups=_runs_of(2), compare_with_free=True),
    "twins, as whole groups": StudyDesign(twins, groups=_runs_of(2), scheme="whole-groups"),
    "sites of unequal variance": StudyDesign(
        sites, background=site_means, confounds=_taking_turns("site", 4), compare_with_free=True
    ),
    "seasonal, undeclared": StudyDesign(autoregressive(0.5), background=seasons),
    "twins, undeclared": StudyDesign(twins),
    "trends": StudyDesign(autoregressive(0.5), background=trends),
    "random walks": StudyDesign(random_walks),
    "six visits, subjects as groups": StudyDesign(visits, groups=_runs_of(6)),
}
