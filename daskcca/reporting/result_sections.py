"""The cross-validation, tests and stability that go with a model, and whether they are its own."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from daskcca import plot
from daskcca.covariances.data_info import DataInfo
from daskcca.data.view_names import listed, names_in_messages
from daskcca.errors import InputError
from daskcca.estimators.base import BaseCCA, fit_of
from daskcca.estimators.preparation import is_tuned
from daskcca.estimators.saving.loading import load
from daskcca.inference.result_files import is_result_file, read_result
from daskcca.inference.significance import (
    BY_VIEW_CAPTION,
    OF_X_AND_Y,
    Significance,
    by_view_frame,
    components_frame,
)
from daskcca.inference.stability import Stability, data_info_of
from daskcca.reporting.blocks import (
    Block,
    Definitions,
    Headline,
    Paragraph,
    Section,
    remark,
    sortable,
)
from daskcca.reporting.pictures import Painter
from daskcca.reporting.tables import shown_views
from daskcca.results.cv_results import Choice
from daskcca.results.fitted_model import FittedModel
from daskcca.search.connections import view_correlations

_SAME_FIT = 1e-5  # relative: above the round-off of float32 products
_OTHER_FIT = (
    "Caution: this test's statistic is not that of the model in this report. It was run on other "
    "data or with other options, so its p-value says nothing of this model."
)


@dataclass(frozen=True)
class Evidence:
    """What was given beside ``fitted``, by kind."""

    fitted: FittedModel
    tuned_models: list[Any]
    tests: list[Significance]
    stabilities: list[Stability]

    @classmethod
    def of(cls, model: Any, results: Any, storage_options: Mapping[str, Any] | None) -> Self:
        """Raises for a result of another kind, or on other features."""
        given = results if isinstance(results, list | tuple) else [results]
        opened = [_opened(result, storage_options) for result in given]
        tuned_models = [own for own in (model, *opened) if _is_tuned_model(own)]
        # The model itself may be among the results.
        distinct = {(fit_of(own).correlations[0], own.best_score_): own for own in tuned_models}
        evidence = cls(
            fitted=fit_of(model),
            tuned_models=list(distinct.values()),
            tests=[own for own in opened if isinstance(own, Significance)],
            stabilities=[own for own in opened if isinstance(own, Stability)],
        )
        for tuned in evidence.tuned_models:
            other = fit_of(tuned)
            evidence._require_same_features("cross-validation", other.names, other.data_info)
        for stability in evidence.stabilities:
            data_info = data_info_of(stability)
            evidence._require_same_features("stability", data_info.names, data_info)
        return evidence

    def _require_same_features(self, what: str, names: Sequence[str], theirs: DataInfo) -> None:
        shown = self.fitted.shown_names
        if tuple(names) != tuple(self.fitted.names):
            raise InputError(
                f"The {what} result has the views {listed(names_in_messages(names))}, but the "
                f"model has {listed(shown)}. Give a result with the same views in the same order."
            )
        for view, labels in enumerate(self.fitted.data_info.labels):
            other, chosen = theirs.labels[view], self.fitted.variates[view].positions
            if other.size != labels.size or other.names(chosen) != labels.names(chosen):
                raise InputError(
                    f"The {what} result has other features in {shown[view]} than the model, or has "
                    "them in another order. Give a result from the model's own data."
                )

    @property
    def frequencies(self) -> pd.DataFrame | None:
        return self.stabilities[0].to_frame() if self.stabilities else None

    def cautions(self) -> list[Paragraph]:
        """Those of the tests, to stand beside the model's own."""
        notes = (note for test in self.tests for note in self._notes(test))
        return [own for own in map(remark, dict.fromkeys(notes)) if own.is_caution]

    def headlines(self) -> list[Headline]:
        """Of the first component, and only from results that are known to be of this model."""
        headlines = [
            Headline("Held-out correlation", f"{score:.3f}", "by cross-validation")
            for score in self._held_out_scores()
        ]
        for test in filter(self._is_of_this_fit, self.tests):
            is_doubted = any(remark(note).is_caution for note in test.notes)
            detail = f"{_test_name(test).lower()}, {len(test.null):,} shuffles"
            if test.hypothesis != OF_X_AND_Y:
                detail += f"; null hypothesis: {test.hypothesis}"
            detail += "; see the cautions" * is_doubted
            headlines.append(Headline("p-value", f"{test.pvalue:.3g}", detail, is_doubted))
        return headlines

    def sections(self, painter: Painter) -> list[Section]:
        return [
            *(self._cross_validation(tuned, painter) for tuned in self.tuned_models),
            *(self._test(test, painter) for test in self.tests),
            *(self._stability(result, painter) for result in self.stabilities),
        ]

    def _is_same_fit(self, correlation: float) -> bool:
        return bool(np.isclose(correlation, self.fitted.correlations[0], _SAME_FIT))

    def _held_out_scores(self) -> list[float]:
        return [choice.score for choice in self._first_choices()]

    def _scores_of_view(self, name: str) -> list[float]:
        """What a test of that one view could have as its statistic."""
        fitted = self.fitted
        if name not in fitted.names:
            return []
        scores = [view_correlations(fitted.pair_correlations[0], fitted.connections)]
        scores += [c.view_scores for c in self._first_choices() if c.view_scores is not None]
        return [own[fitted.names.index(name)] for own in scores]

    def _first_choices(self) -> list[Choice]:
        """The first component's, from each cross-validation that ended with this fit."""
        return [
            tuned.cross_validation.choices[0]
            for tuned in map(fit_of, self.tuned_models)
            if tuned.cross_validation is not None and self._is_same_fit(tuned.correlations[0])
        ]

    def _is_of_this_fit(self, test: Significance) -> bool:
        if _is_held_out(test):
            return self._is_same_fit(test.statistic.attrs["training_correlation"])
        if test.view is None or len(self.fitted.names) == 2:
            own = [self.fitted.objectives[0], *self._held_out_scores()]
        else:
            own = self._scores_of_view(test.view)
        return bool(np.isclose(own, float(test.statistic[0]), _SAME_FIT).any())

    def _notes(self, test: Significance) -> list[str]:
        return [*([] if self._is_of_this_fit(test) else [_OTHER_FIT]), *test.notes]

    def _cross_validation(self, model: Any, painter: Painter) -> Section:
        tuned = fit_of(model)
        assert tuned.cross_validation is not None
        blocks: list[Block] = [Definitions(tuned.cross_validation.facts(model.rule))]
        if not self._is_same_fit(tuned.correlations[0]):
            text = "Caution: these figures are of another fit than the model in this report."
            blocks.append(remark(text))
        caption = "The correlation in held-out samples, for each number of variables."
        blocks += painter.draw(caption, plot.cross_validation, model)
        return Section("Cross-validation", blocks)

    def _test(self, test: Significance, painter: Painter) -> Section:
        formats = {"p-value": ".3g"}
        caption = "The first component's statistic, against the same after each shuffle."
        blocks: list[Block] = [
            Definitions(test._facts().rows),
            *map(remark, self._notes(test)),
            sortable("p-values", components_frame(test), formats=formats),
        ]
        if test.by_view is not None:
            blocks.append(sortable(BY_VIEW_CAPTION, by_view_frame(test.by_view), formats=formats))
        blocks += painter.draw(caption, plot.significance, test)
        return Section(_test_name(test) + ("" if test.view is None else f" of {test.view}"), blocks)

    def _stability(self, result: Stability, painter: Painter) -> Section:
        table = result.to_frame()
        views = shown_views(table.view, self.fitted.names)
        frame = pd.DataFrame({"view": views, "variable": table.label, "frequency": table.frequency})
        blocks: list[Block] = [Definitions(result._facts().rows)]
        if data_info_of(result).n_samples != self.fitted.data_info.n_samples:
            blocks.append(
                remark("Caution: these subsamples are of other samples than the model's.")
            )
        caption = "Near-copies take turns, so each may be chosen rarely though one always is."
        blocks += painter.draw(caption, plot.stability, result)
        blocks.append(sortable("Variables ever chosen", frame, formats={"frequency": ".0%"}))
        return Section("Stability", blocks)


def _is_tuned_model(result: Any) -> bool:
    return isinstance(result, BaseCCA) and is_tuned(result)


def _is_held_out(test: Significance) -> bool:
    return "training_correlation" in test.statistic.attrs


def _test_name(test: Significance) -> str:
    return "Held-out test" if _is_held_out(test) else "Permutation test"


def _opened(result: Any, storage_options: Mapping[str, Any] | None) -> Any:
    if isinstance(result, str | os.PathLike):
        if is_result_file(result):
            result = read_result(result, storage_options)
        else:
            result = load(result, storage_options=storage_options)
    if not (_is_tuned_model(result) or isinstance(result, Significance | Stability)):
        raise InputError(
            "A result must come from cross-validation, a test or stability, and not be a "
            f"{type(result).__name__}."
        )
    return result
