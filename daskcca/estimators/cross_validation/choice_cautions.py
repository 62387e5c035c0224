"""Cautions on what cross-validation chose: a grid cut short, its edge, or a noisy score."""

import numpy as np

from daskcca.data.view_names import listed
from daskcca.results.cv_results import CrossValidationResult
from daskcca.search.problem import Problem
from daskcca.search.settings import Settings
from daskcca.search.source import Source

# Training sets that differ by one sample choose the same spurious variables, so on noise a pooled
# score varies two to three times as much as its standard error says. This is twice that.
_POOLED_ERRORS = 6


def choice_cautions(result: CrossValidationResult, settings: Settings, data: Source) -> list[str]:
    problem = settings.problem(data)
    cautions = [
        _short_path_caution(result, settings, problem),
        *_size_cautions(result, settings, problem),
        _ridge_caution(result),
        _pooled_caution(result),
    ]
    return [caution for caution in cautions if caution is not None]


def _which(result: CrossValidationResult, component: int) -> str:
    return f" for component {component}" if result.has_components else ""


def _short_path_caution(
    result: CrossValidationResult, settings: Settings, problem: Problem
) -> str | None:
    for at, choice in enumerate(result.choices):
        by_ridge = np.isfinite(choice.mean).sum(axis=1)
        compared = int(by_ridge[by_ridge > 0].min())  # a later component tries only one ridge
        limits = settings.for_component(at).sizes(*problem.sizes)
        longest = [min(limit, problem.n_usable(view)) for view, limit in enumerate(limits)]
        if compared < sum(longest) - len(longest) + 1:  # the first stage has one from each view
            return (
                f"The rank ran out in a training set, so only the first {compared} stages were "
                "compared. ridge='auto' lifts this limit."
            )
    return None


def _size_cautions(
    result: CrossValidationResult, settings: Settings, problem: Problem
) -> list[str]:
    cautions = []
    for at, choice in enumerate(result.choices):
        limits = settings.for_component(at).k
        # A limit of 1 leaves nothing to choose, so it is a decision and no grid.
        reached = [
            f"{settings.wording.size(view)}={size}"
            for view, size in enumerate(choice.sizes)
            if size == limits[view] and 1 < size < problem.n_usable(view)
        ]
        if reached:
            which = _which(result, at)
            cautions.append(
                f"Cross-validation chose the edge of its grid{which}: {listed(reached)}, "
                "the most that it was allowed. More variables may do better, so raise the limit."
            )
    return cautions


def _ridge_caution(result: CrossValidationResult) -> str | None:
    for view, chosen in enumerate(result.ridge):
        tried = {ridge[view] for ridge in result.ridges}
        if len(tried) > 1 and chosen > 0 and chosen in (min(tried), max(tried)):
            end, beyond = ("largest", "larger") if chosen == max(tried) else ("smallest", "smaller")
            return (
                f"Cross-validation chose the edge of its grid: a ridge of {chosen:g}, the {end} "
                f"that it tried. A {beyond} one may do better, so extend ridge_grid."
            )
    return None


def _pooled_caution(result: CrossValidationResult) -> str | None:
    if not result.is_pooled:
        return None
    for at, choice in enumerate(result.choices):
        error = choice.standard_error[result.ridge_index, choice.stage]
        if 0 < choice.score < _POOLED_ERRORS * error:
            return (
                f"The pooled held-out correlation{_which(result, at)}, {choice.score:.3f}, is "
                "within the reach of noise, where it varies far more than its standard error of "
                f"{error:.3f} says. Use permutation_test, or a few folds with n_repeats."
            )
    return None
