"""The estimator that chooses its own size."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import xarray as xr

from daskcca.covariances.build import build, check_and_plan
from daskcca.covariances.job import Job
from daskcca.covariances.planning.plan import Plan
from daskcca.covariances.planning.planner import count_folds
from daskcca.data.aligned_views import AlignedViews
from daskcca.errors import InputError, check_choice, check_count, warn
from daskcca.estimators.base import BaseSparseCCA
from daskcca.estimators.folds import Splits, make_splits, require_learnable
from daskcca.estimators.tuning import Curves, Tuning
from daskcca.execution.executor import active_executor
from daskcca.results.fitted_model import FittedModel
from daskcca.results.searches import path_attributes, warn_of_idle_weights
from daskcca.search.solver import Settings, checked_model
from daskcca.storage.pieces import Arrays


class SparseCCACV(BaseSparseCCA):
    """Chooses how many variables to keep by cross-validating the forward path, then refits.

    Parameters
    ----------
    k_x, k_y
        The most variables to try from each view.
    cv
        A number of contiguous folds (of whole groups, if ``fit`` gets any), a scikit-learn
        splitter, or (train, test) index pairs. Each sample may be tested at most once.
    ridge_grid
        Values of ``ridge`` to search as well.
    rule
        ``"best"`` takes the stage with the highest held-out correlation, ``"one-se"`` the sparsest
        within one standard error of it.
    refine
        Refine at the chosen stage: in every fold for ``best_score_``, and in the refit.

    The other parameters are those of `SparseCCA`.

    Attributes
    ----------
    k_x_, k_y_, ridge_
        What was chosen; ``ridge_`` is a pair (x, y).
    best_score_
        The mean held-out correlation of the procedure that was refitted.
    cv_results_
        A Dataset over ``ridge``, ``fold`` and ``stage``.
    """

    def __init__(
        self,
        k_x: int = 10,
        k_y: int = 10,
        cv: Any = 5,
        *,
        ridge_grid: Sequence[Any] | None = None,
        rule: str = "best",
        refine: bool = False,
        n_starts: int = 16,
        method: str = "bound",
        model: str = "cca",
        ridge: float | tuple[float, float] = 0.0,
        scale: bool = False,
        feature_weights: Any = None,
        store: Any = None,
        strategy: str = "auto",
        sample_dim: Any = None,
        center: bool = True,
        align: str = "exact",
        missing: str = "error",
        precision: str = "float64",
        overwrite: bool = False,
        storage_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.k_x, self.k_y, self.cv, self.ridge_grid, self.rule = k_x, k_y, cv, ridge_grid, rule
        self.refine, self.n_starts, self.method = refine, n_starts, method
        self.model, self.ridge, self.scale, self.feature_weights = (
            model,
            ridge,
            scale,
            feature_weights,
        )
        self.store, self.strategy, self.sample_dim, self.center = (
            store,
            strategy,
            sample_dim,
            center,
        )
        self.align, self.missing, self.precision = align, missing, precision
        self.overwrite, self.storage_options = overwrite, storage_options

    def _settings(self) -> Settings:
        sizes = check_count("k_x", self.k_x), check_count("k_y", self.k_y)
        model = checked_model(self.model, self.ridge, self.scale)
        return Settings(
            *sizes, model, self.method, refine=bool(self.refine), n_starts=self.n_starts
        )

    def _tuning(self, settings: Settings) -> Tuning:
        check_choice("rule", self.rule, ("best", "one-se"))
        if self.ridge_grid is None:
            return Tuning(settings, [settings.model.ridge], self.rule)
        if (
            not np.iterable(self.ridge_grid)
            or not len(self.ridge_grid)
            or any(settings.model.ridge)
        ):
            raise InputError("ridge_grid must be a list of ridge values, given instead of ridge.")
        ridges = [checked_model(self.model, ridge, self.scale).ridge for ridge in self.ridge_grid]
        return Tuning(settings, ridges, self.rule)

    def _splits(self, aligned: AlignedViews, groups: Any) -> Splits:
        codes = None if groups is None else aligned.groups(groups)
        splits = make_splits(self.cv, aligned.samples.count, codes)
        if aligned.confound_values is not None:
            require_learnable(splits, aligned.confound_values)
        return splits

    def fit(
        self, X: Any, Y: Any = None, *, groups: Any = None, confounds: Any = None, y: Any = None
    ) -> Self:
        """``groups`` labels related samples, which a number of folds then keeps together."""
        aligned, settings, options = self._prepare(X, y if Y is None else Y, confounds)
        tuning, splits = self._tuning(settings), self._splits(aligned, groups)
        warn_of_idle_weights(tuning.with_ridge(int(np.argmax([any(r) for r in tuning.ridges]))))
        job = Job(options, active_executor())
        computed, data_info = build(aligned, job, splits.fold_of)
        tuned = tuning.run(computed, job, splits.take(computed.gaps.kept(aligned.samples.count)))
        if (
            reached := int(np.isfinite(tuned.curves.mean).sum(axis=1).min())
        ) < self.k_x + self.k_y - 1:
            warn(
                f"The rank ran out in a training set, so only the first {reached} stages were "
                "compared. A ridge lifts this limit."
            )
        attributes = path_attributes(tuning.with_ridge(tuned.ridge))
        self._finish(FittedModel.of(tuned.fit, computed.sigma, data_info, attributes))
        component = tuned.fit.components[0]
        sizes = int(component.k_x[0]), int(component.k_y[0])
        return self._adopt_choice(
            tuned.curves, np.array(tuning.ridges), tuned.stage, tuned.score, sizes
        )

    def _plan(self, X: Any, Y: Any, groups: Any, confounds: Any) -> Plan:
        aligned, _, options = self._prepare(X, Y, confounds)
        n_folds = count_folds(self._splits(aligned, groups).fold_of)
        return check_and_plan(aligned, Job(options, active_executor()), n_folds)[0]

    def _adopt_choice(
        self, curves: Curves, ridges: np.ndarray, stage: int, score: float, sizes: Sequence[int]
    ) -> Self:
        self.k_x_, self.k_y_ = sizes
        self.ridge_, self.best_score_ = tuple(self.path_.attrs["ridge"]), score
        dims = "ridge", "fold", "stage"
        coords = {dim: np.arange(size) for dim, size in zip(dims, curves.k_x.shape, strict=True)}
        self.cv_results_ = xr.Dataset(
            {
                "mean_test_correlation": (("ridge", "stage"), curves.mean),
                "standard_error": (("ridge", "stage"), curves.standard_error),
                **{name: (dims, values) for name, values in curves._asdict().items()},
            },
            {**coords, "ridge_x": ("ridge", ridges[:, 0]), "ridge_y": ("ridge", ridges[:, 1])},
            {"chosen_stage": stage, "chosen_ridge": list(map(tuple, ridges)).index(self.ridge_)},
        )
        return self

    def _encode(self) -> tuple[dict[str, Any], Arrays]:
        attributes, arrays = super()._encode()
        results = self.cv_results_
        choice = {
            "stage": results.attrs["chosen_stage"],
            "score": self.best_score_,
            "sizes": [self.k_x_, self.k_y_],
        }
        arrays["cv_curves"] = np.stack([results[name].values for name in Curves._fields])
        arrays["cv_ridges"] = np.column_stack([results.ridge_x, results.ridge_y])
        return {**attributes, "estimator": "SparseCCACV", "choice": choice}, arrays

    @classmethod
    def _decode(cls, attributes: dict[str, Any], arrays: Arrays) -> Self:
        model = super()._decode(attributes, arrays)
        return model._adopt_choice(
            Curves(*arrays["cv_curves"]), arrays["cv_ridges"], **attributes["choice"]
        )

    def _extra_facts(self) -> dict[str, str]:
        folds = self.cv_results_.sizes["fold"]
        return {
            "chosen size": f"{self.k_x_}+{self.k_y_} variables, by rule '{self.rule}'",
            "held-out correlation": f"{self.best_score_:.4f}, mean of {folds} folds",
        }
