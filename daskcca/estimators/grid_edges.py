"""Notices where cross-validation chose the edge of what it was allowed to try."""

from daskcca.results.cv_results import CrossValidationResult
from daskcca.search.solver import Settings


def edge_cautions(
    result: CrossValidationResult, settings: Settings, n_usable: tuple[int, int]
) -> list[str]:
    """``n_usable`` is the most variables that each view could give at all."""
    cautions = [*_size_cautions(result, settings, n_usable), _ridge_caution(result)]
    return [caution for caution in cautions if caution is not None]


def _size_cautions(
    result: CrossValidationResult, settings: Settings, n_usable: tuple[int, int]
) -> list[str]:
    cautions = []
    for at, choice in enumerate(result.choices):
        own = settings.for_component(at)
        by_view = zip("xy", choice.sizes, (own.k_x, own.k_y), n_usable, strict=True)
        # A limit of 1 leaves nothing to choose, so it is a decision and no grid.
        reached = [f"k_{view}={size}" for view, size, most, n in by_view if 1 < size == most < n]
        if reached:
            which = f" for component {at}" if result.has_components else ""
            cautions.append(
                f"Cross-validation chose the edge of its grid{which}: {' and '.join(reached)}, "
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
