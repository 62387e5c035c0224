"""How much of each feature's variance lies in a few samples.

A feature's *concentration* is Σz⁴ / (Σz²)², its kurtosis over the number of samples. It is 1 / n if
n samples carry the variance equally. z is the feature as a search sees it: centred if Σ is, with
missing values filled in and confounds regressed out.
"""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from daskcca.arrays import Floats, as_key, inverse_root, spans
from daskcca.covariances.adjusted import AdjustedCovariance
from daskcca.covariances.calls import cleaned_patches, holds_only_calls
from daskcca.covariances.job import Job
from daskcca.covariances.moments import NotFinite
from daskcca.covariances.planning.passes import pass_panels, plan_survey
from daskcca.data.samples import Cleaning, Samples, Window
from daskcca.execution.local import inline_executor

_STRIP_CELLS = 2**15  # each value is used several times, so strips stay in the CPU's cache
_FEW_CELLS = 2**22  # values at hand that take less time to go through than to send out
_ROUND_OFF = 1e-6  # of a count of samples that is worked out from moments


class Standardiser(NamedTuple):
    """Turns raw values of some features into z, with unit variance."""

    origin: Floats  # (features,)
    scale: Floats  # (features,); zero for those that are left out
    confound_origin: Floats  # (confounds,)
    slopes: Floats  # (confounds, features)

    @classmethod
    def of(cls, sigma: AdjustedCovariance, origin: Floats) -> Self:
        """``origin`` is subtracted from the features and the confounds, shape (columns,)."""
        scale = inverse_root(sigma.source.diagonal())
        of_features, of_confounds = np.split(origin, [len(scale)])
        return cls(
            origin=of_features, scale=scale, confound_origin=of_confounds, slopes=sigma.slopes
        )

    def part(self, features: slice) -> Self:
        return self._replace(
            origin=self.origin[features],
            scale=self.scale[features],
            slopes=self.slopes[:, features],
        )

    def fourth_powers(self, values: Floats, confounds: Floats | None) -> Floats:
        """Σz⁴ of each feature, from values of shape (rows, features)."""
        total = np.zeros(len(self.scale))
        for rows in map(as_key, spans(len(values), max(1, _STRIP_CELLS // len(total)))):
            strip = values[rows] - self.origin
            if confounds is not None and len(self.slopes):
                strip -= (confounds[rows] - self.confound_origin) @ self.slopes
            strip *= self.scale
            strip *= strip
            total += np.einsum("ij,ij->j", strip, strip)
        return total


def filled(samples: Samples, sigma: AdjustedCovariance) -> Samples:
    """With any NaNs read as the means that ``sigma`` was computed with."""
    if samples.cleaning is None and not samples.is_in_memory:
        return samples  # no survey met a NaN; only a copy in memory can have forgotten one
    cleaning = samples.cleaning or Cleaning(left_out=np.zeros(samples.width, bool))
    return replace(samples, cleaning=cleaning._replace(fill=sigma.mean))


def on_this_thread_if_small(samples: Samples, job: Job) -> Job:
    if samples.is_in_memory and samples.count * samples.width <= _FEW_CELLS:
        return replace(job, executor=inline_executor())
    return job


def _fourth_powers(standardiser: Standardiser, window: Window) -> Floats:
    total = np.zeros(len(standardiser.scale))
    if holds_only_calls(window.panels[0]):
        return _fourth_powers_of_calls(standardiser, window)
    for values, *confounds in window.slabs():
        total += standardiser.fourth_powers(values, confounds[0] if confounds else None)
    return total


def _fourth_powers_of_calls(standardiser: Standardiser, window: Window) -> Floats:
    window.require_inputs()
    calls, *others = window.panels
    confounds = np.empty((window.count, 0))
    if others:
        confounds = replace(window, panels=others).whole() - standardiser.confound_origin
    total = np.zeros(calls.width)
    for variants, samples, values, _ in cleaned_patches(calls, standardiser.origin):
        if others:
            values -= standardiser.slopes[:, variants].T @ confounds[samples].T
        values *= values
        total[variants] += np.vecdot(values, values)
    return total * standardiser.scale**4


def measure_concentrations(sigma: AdjustedCovariance, samples: Samples, job: Job) -> Floats:
    """By one pass over the samples that ``sigma`` is of. Shape (features,)."""
    samples, job = filled(samples, sigma), on_this_thread_if_small(samples, job)
    standardiser = Standardiser.of(sigma, sigma.mean * bool(job.options.center))
    n_features = samples.n_features
    confounds = [range(n_features, samples.width)] if samples.width > n_features else []
    plan = plan_survey(samples, job.executor)
    panels = pass_panels(samples, slice(0, n_features), plan.panel)
    windows = list(product(spans(samples.count, plan.step), panels))
    tasks = (
        job.task(
            "measure-tails",
            partial(_fourth_powers, standardiser.part(as_key(panel))),
            samples,
            rows,
            [panel, *confounds],
            plan.read_sizes,
        )
        for rows, panel in windows
    )
    total = np.zeros(n_features)
    results = job.executor.map("Measuring tails", tasks, len(windows))
    for sums, (_, panel) in zip(results, windows, strict=True):
        total[as_key(panel)] += sums
    if not np.isfinite(total).all():
        raise NotFinite
    return total / samples.count**2


def guess_concentrations(sigma: AdjustedCovariance, count: int | None, center: bool) -> Floats:
    """Without the samples. Zero where the means tell nothing.

    Counts and intensities are never negative, and such a feature has about (Σx)² / Σx² samples that
    are not zero. That is at least 1, so a view where it ever is less is of another kind.
    """
    source = sigma.source
    variances = source.diagonal()
    concentrations = np.zeros(len(variances))
    if count is None:
        return concentrations
    for view in source.views:
        varying = view.start + np.flatnonzero(variances[view])
        mean = sigma.mean[varying] / np.sqrt(variances[varying])
        non_zero = count * mean**2 / (1 + mean**2 if center else 1)
        if (mean > 0).all() and (non_zero > 1 - _ROUND_OFF).all():
            concentrations[varying] = 1 / non_zero
    return concentrations
