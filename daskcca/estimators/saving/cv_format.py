"""What cross-validation found, within the model format.

The first component has the keys of version 1. The arrays of a later one end in its number.
"""

from typing import Any

import numpy as np

from daskcca.results.cv_results import Choice, CrossValidationResult, Curves
from daskcca.storage.pieces import Arrays


def _suffix(component: int) -> str:
    return f"_{component}" if component else ""


def encode_choices(result: CrossValidationResult) -> tuple[dict[str, Any], Arrays]:
    """The attribute "choice", and the arrays."""
    first, *later = map(_encode_point, result.choices)
    attributes = first | {
        "later": later,
        "ridge_index": result.ridge_index,
        "is_pooled": result.is_pooled,
        "has_components": result.has_components,
    }
    if result.names:
        attributes["names"] = result.names
    arrays = {"cv_ridges": np.array(result.ridges)}
    for at, choice in enumerate(result.choices):
        arrays[f"cv_curves{_suffix(at)}"] = choice.curves.stacked()
        arrays[f"cv_means{_suffix(at)}"] = np.stack([choice.mean, choice.standard_error])
    return attributes, arrays


def _encode_point(choice: Choice) -> dict[str, Any]:
    point: dict[str, Any] = {"stage": choice.stage, "score": choice.score, "sizes": choice.sizes}
    if choice.view_scores is not None:
        point["view_scores"] = choice.view_scores.tolist()
    return point


def decode_choices(attributes: dict[str, Any], arrays: Arrays) -> CrossValidationResult:
    """From all of a model's attributes and arrays."""
    own = attributes["choice"]
    ridges = [tuple(ridge) for ridge in arrays["cv_ridges"].tolist()]
    points = [own, *own.get("later", [])]
    if "ridge_index" in own:
        ridge_index = own["ridge_index"]
    else:
        ridge_index = ridges.index(tuple(attributes["path"]["ridge"]))
    return CrossValidationResult(
        choices=[_decode_choice(point, arrays, _suffix(at)) for at, point in enumerate(points)],
        ridges=ridges,
        ridge_index=ridge_index,
        is_pooled=own.get("is_pooled", False),
        has_components=own.get("has_components", False),
        names=tuple(own.get("names", ())),
    )


def _decode_choice(point: dict[str, Any], arrays: Arrays, suffix: str) -> Choice:
    curves = Curves.of_stacked(arrays[f"cv_curves{suffix}"])
    chosen = {"stage": point["stage"], "score": point["score"], "sizes": tuple(point["sizes"])}
    if f"cv_means{suffix}" not in arrays:
        return Choice.of_disjoint_tests(curves, **chosen)
    if "view_scores" in point:
        chosen["view_scores"] = np.array(point["view_scores"])
    mean, standard_error = arrays[f"cv_means{suffix}"]
    return Choice(curves=curves, mean=mean, standard_error=standard_error, **chosen)
