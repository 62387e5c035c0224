"""Whether a correlation beats chance: with the whole selection repeated, or on new samples."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.utils import format_bytes

from daskcca.arrays import Floats, Ints, inverse_root
from daskcca.covariances.adjusted import adjusted
from daskcca.covariances.sources import SigmaShape
from daskcca.display import Facts, Summarised, Table
from daskcca.errors import InputError, ResourceError, check_count, warn
from daskcca.inference.permuted import Permutable, Permuted, Shuffle
from daskcca.inference.resampling import Procedure, Resampler, generator_for, require_model, seed_of
from daskcca.results.scores import paired_scores, unit_columns
from daskcca.search.solver import find_components
from daskcca.search.ties import TIE


@dataclass(frozen=True, repr=False, eq=False)
class Significance(Summarised):
    """The result of `permutation_test` or `holdout_test`.

    Attributes
    ----------
    pvalue
        Of the first component.
    pvalues, statistic
        Along ``component``. ``statistic.name`` says what was compared.
    null
        The statistic under each ``permutation``, for each ``component``.
    """

    pvalue: float
    pvalues: xr.DataArray
    statistic: xr.DataArray
    null: xr.DataArray

    def _facts(self) -> Facts:
        columns = (
            self.statistic.values,
            self.null.quantile(0.95, "permutation").values,
            self.pvalues.values,
        )
        rows = [
            (str(at), *(f"{v:.4g}" for v in row))
            for at, row in enumerate(zip(*columns, strict=True))
        ]
        header = "component", str(self.statistic.name), "95% of permutations below", "p-value"
        facts = {"permutations": f"{self.null.sizes['permutation']:,}"}
        return Facts("daskcca significance", facts, tables=[Table("Components", header, rows)])


def _significance(name: str, observed: Floats, null: Floats) -> Significance:
    """``null`` has shape (permutations, components). A tie counts against the result."""
    pvalues = (1 + (null >= observed - TIE * np.abs(observed)).sum(axis=0)) / (1 + len(null))
    coords = {"component": np.arange(len(observed))}
    return Significance(
        float(pvalues[0]),
        xr.DataArray(pvalues, coords, name="pvalue"),
        xr.DataArray(observed, coords, name=name),
        xr.DataArray(null, {"permutation": np.arange(len(null)), **coords}, name=name),
    )


def _shuffle(count: int, groups: Ints | None, block_size: int) -> Shuffle:
    shuffle = Shuffle(count, groups, check_count("block_size", block_size))
    if shuffle.most_units < 2:
        raise InputError(
            "No samples can change places: each group is a single block. Use larger groups or a "
            "smaller block_size."
        )
    return shuffle


class _Permutations(NamedTuple):
    """Draw 0 is the data as it is."""

    procedure: Procedure
    shape: SigmaShape
    shuffle: Shuffle
    seed: int

    def prepare(self, values: Floats) -> tuple[Permutable, Floats | None]:
        data = Permutable(self.shape, self.procedure.options.center, values)
        return data, None if self.procedure.tuning is None else values

    def draw(self, prepared: tuple[Permutable, Floats | None], draws: range) -> list[Floats]:
        (data, values), results = prepared, []
        unchanged: dict[int, Floats] = {}
        for draw in draws:
            order = (
                self.shuffle.draw(generator_for(self.seed, draw))
                if draw
                else np.arange(self.shuffle.count)
            )
            if values is not None:  # folds' moments change with the order, so none are reused
                explained = values[:, data.y.stop :] @ data.y_slopes
                moved = values.copy()
                moved[:, data.y] = explained + (values[:, data.y] - explained)[order]
                results.append(self.procedure.run_in_task(moved, *self.shape[:2]).statistics)
                continue
            source = adjusted(
                Permuted(data, order, unchanged), self.procedure.options.center
            ).source
            settings = (
                replace(self.procedure.settings, n_components=1)
                if draw
                else self.procedure.settings
            )
            results.append(
                np.concatenate([c.objective for c in find_components(source, settings).components])
            )
        return results


def permutation_test(
    model: Any,
    X: Any,
    Y: Any,
    n_permutations: int = 999,
    *,
    random_state: Any = None,
    groups: Any = None,
    block_size: int = 1,
    confounds: Any = None,
) -> Significance:
    """Test for any link between the views, repeating the model's whole selection each time.

    Later components are compared with the *first* component of each permutation. That is
    conservative, and a small p-value there does not show that the component is a separate link.

    Parameters
    ----------
    model
        A `SparseCCA` or `SparseCCACV`, fitted or not. It is left unchanged.
    groups
        Labels of related samples; samples change places only within their group.
    block_size
        Runs of this many consecutive samples move together, as time series need.
    """
    draws, seed = 1 + check_count("n_permutations", n_permutations), seed_of(random_state)
    resampler = Resampler(model, X, Y, groups, confounds)
    if resampler.reading() is None:
        raise ResourceError(
            f"A permutation test holds all samples in each task, which takes "
            f"{format_bytes(resampler.task_bytes)}, but a task may use only "
            f"{format_bytes(resampler.job.executor.task_memory)}. Fit on part of the samples and "
            "use holdout_test on the rest, or give the workers more memory."
        )
    resampler.drop_missing()
    shape = SigmaShape(
        resampler.samples.n_x, resampler.samples.n_y, resampler.job.options.precision
    )
    work = _Permutations(
        resampler.procedure,
        shape,
        _shuffle(resampler.samples.count, resampler.groups, block_size),
        seed,
    )
    observed, *null = resampler.spread("permutations", work.prepare, work.draw, draws)
    is_plain = resampler.procedure.settings.model.name == "cca" and not any(
        resampler.procedure.settings.model.ridge
    )
    name = (
        "held-out correlation"
        if resampler.procedure.tuning
        else "correlation"
        if is_plain and len(observed) == 1
        else "objective"
    )
    return _significance(name, observed, np.repeat(null, len(observed), axis=1))


def holdout_test(
    model: Any,
    X: Any,
    Y: Any,
    n_permutations: int = 999,
    *,
    random_state: Any = None,
    groups: Any = None,
    block_size: int = 1,
    confounds: Any = None,
) -> Significance:
    """Test a fitted model's fixed weights on samples that it has never seen.

    It reads only the chosen variables, so it suits data of any size. The test is one-sided and for
    each component by itself. The parameters are those of `permutation_test`.
    """
    require_model(model)
    draws, seed = check_count("n_permutations", n_permutations), seed_of(random_state)
    fitted = model._result()
    u, v, aligned, kept = paired_scores(fitted, X, Y, model._input_options(), confounds)
    unit = partial(unit_columns, center=fitted.data_info.center)
    if np.allclose((unit(u) * unit(v)).sum(axis=0), fitted.correlations, rtol=1e-9, atol=0):
        warn(
            "These look like the samples that the model was fitted on, and then the p-value means "
            "nothing. Pass new samples, or use permutation_test."
        )
    shuffle = _shuffle(
        len(kept), None if groups is None else aligned.groups(groups)[kept], block_size
    )
    # Errors in the training slopes are common to both scores, so the confounds are removed afresh.
    columns = (
        np.empty((len(kept), 0))
        if aligned.confound_values is None
        else aligned.confound_values[kept]
    )
    basis, values, _ = np.linalg.svd(unit(columns), full_matrices=False)
    basis = basis[:, values > 1e-5]

    def residual(scores: Floats) -> Floats:
        scores = scores - basis @ (basis.T @ scores)
        return scores * inverse_root((scores**2).sum(axis=0))

    u, v = residual(unit(u)), residual(unit(v))
    orders = (shuffle.draw(generator_for(seed, draw)) for draw in range(1, 1 + draws))
    null = np.array([(u * residual(v[order])).sum(axis=0) for order in orders])
    return _significance("held-out correlation", (u * v).sum(axis=0), null)
