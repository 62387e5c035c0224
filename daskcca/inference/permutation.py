"""Whether a correlation beats chance, with the whole selection repeated on shuffled samples."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from dask.utils import format_bytes

from daskcca.arrays import Floats, Ints
from daskcca.covariances.adjusted import adjusted
from daskcca.covariances.sources import SigmaShape
from daskcca.errors import ResourceError, check_count
from daskcca.estimators.procedure import Outcome, Procedure
from daskcca.inference.permuted_source import PermutableSamples, PermutedSource
from daskcca.inference.resampling import Resampler, generator_for, refit_in_task, seed_of
from daskcca.inference.shuffles import Shuffle, checked_shuffle
from daskcca.inference.significance import Significance, significance_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.search.solver import find_components


class _Prepared(NamedTuple):
    """The samples as every task gets them."""

    permutable: PermutableSamples
    values: Floats | None  # as they were read, which only cross-validation needs


class _Permutations(NamedTuple):
    """The work of a permutation test, as it travels to the workers. Draw 0 is the data as it is."""

    procedure: Procedure
    shape: SigmaShape
    shuffle: Shuffle
    seed: int

    def prepare(self, values: Floats) -> _Prepared:
        return _Prepared(
            permutable=PermutableSamples(self.shape, self.procedure.options.center, values),
            values=None if self.procedure.tuning is None else values,
        )

    def run_draws(self, prepared: _Prepared, draws: range) -> list[Floats]:
        """The statistics of each draw: of every component for draw 0, else of the first."""
        if prepared.values is not None:
            outcomes = (self._tune(prepared.permutable, prepared.values, draw) for draw in draws)
        else:
            unchanged: dict[int, Floats] = {}
            outcomes = (self._search(prepared.permutable, unchanged, draw) for draw in draws)
        return [outcome.statistics for outcome in outcomes]

    def _order(self, draw: int) -> Ints:
        if draw == 0:
            return np.arange(self.shuffle.count)
        return self.shuffle.draw(generator_for(self.seed, draw))

    def _search(self, data: PermutableSamples, unchanged: dict[int, Floats], draw: int) -> Outcome:
        permuted = PermutedSource(data, self._order(draw), unchanged)
        source = adjusted(permuted, self.procedure.options.center).source
        settings = self.procedure.settings
        if draw > 0:
            settings = replace(settings, n_components=1)
        return Outcome(found=find_components(source, settings), settings=settings)

    def _tune(self, data: PermutableSamples, values: Floats, draw: int) -> Outcome:
        """The folds' moments change with the order, so nothing is reused between draws."""
        explained = values[:, data.y.stop :] @ data.y_slopes
        moved = values.copy()
        moved[:, data.y] = explained + (values[:, data.y] - explained)[self._order(draw)]
        return refit_in_task(self.procedure, moved, self.shape.n_x, self.shape.n_y)


def _statistic_name(procedure: Procedure, n_components: int) -> str:
    if procedure.tuning is not None:
        return "held-out correlation"
    model = procedure.settings.model
    # A later component's objective is a correlation in the deflated Σxy, not in the data.
    is_correlation = model.name == "cca" and not any(model.ridge) and n_components == 1
    return "correlation" if is_correlation else "objective"


def _require_room(resampler: Resampler) -> None:
    if resampler.read_sizes() is None:
        raise ResourceError(
            f"A permutation test holds all samples in each task, which takes "
            f"{format_bytes(resampler.task_bytes)}, but a task may use only "
            f"{format_bytes(resampler.job.executor.task_memory)}. Fit on part of the samples and "
            "use holdout_test on the rest, or give the workers more memory."
        )


@with_parameter_docs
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
    model : SparseCCA or SparseCCACV
        Fitted or not. It is left unchanged.
    <X, Y>
    <n_permutations>
    <random_state>
    <groups>
    <block_size>
    <confounds>

    Returns
    -------
    Significance
        The p-values, with the observed and the permuted statistics.

    See Also
    --------
    holdout_test : Tests fixed weights on new samples, for data of any size.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 10))
    >>> Y[:, 0] += X[:, 3]
    >>> model = daskcca.SparseCCA(k_x=2, k_y=2, refine=False)
    >>> daskcca.permutation_test(model, X, Y, n_permutations=99, random_state=0).pvalue
    0.01
    """
    n_draws = 1 + check_count("n_permutations", n_permutations)
    seed = seed_of(random_state)
    resampler = Resampler.open(model, X, Y, groups, confounds)
    _require_room(resampler)
    resampler, _ = resampler.without_missing()
    samples, procedure = resampler.samples, resampler.procedure
    work = _Permutations(
        procedure=procedure,
        shape=SigmaShape(n_x=samples.n_x, n_y=samples.n_y, precision=procedure.options.precision),
        shuffle=checked_shuffle(samples.count, resampler.groups, block_size),
        seed=seed,
    )
    observed, *null = resampler.share_out("permutations", work.prepare, work.run_draws, n_draws)
    name = _statistic_name(procedure, len(observed))
    return significance_of(name, observed, np.repeat(null, len(observed), axis=1))
