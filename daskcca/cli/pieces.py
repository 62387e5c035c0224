"""Telling views from the pieces of one view, which a shell leaves when it expands a pattern."""

import click

from daskcca.cli.patterns import hint_instead, may_be_matches
from daskcca.cli.views import ViewPath
from daskcca.readers import Field, Opened, labels_along
from daskcca.storage.urls import redact


def _is_same_along(first: Field, second: Field, axis: int) -> bool:
    if first.array.shape[axis] != second.array.shape[axis]:
        return False
    one, other = (labels_along(field.coords, field.dims[axis]) for field in (first, second))
    return one is None or other is None or one.equals(other)


def _have_same_features(first: Field, second: Field, has_samples_first: bool) -> bool:
    if (first.name, first.dims) != (second.name, second.dims):
        return False
    differing = [at for at in range(len(first.dims)) if not _is_same_along(first, second, at)]
    return differing in ([], [0]) if has_samples_first else len(differing) <= 1


def refuse_pieces(paths: list[ViewPath], views: list[Opened], has_samples_first: bool) -> None:
    """Raises if two neighbours among the arguments hold the same features, unless both are named.

    Pieces that have no labels, or that are paired by position, would otherwise give a fit.
    """
    first, second = (redact(view.path) for view in paths)
    if all(view.is_chosen for view in paths) or not may_be_matches(first, second):
        return
    one, other = (view.fields for view in views)
    if len(one) == len(other) and all(
        _have_same_features(*fields, has_samples_first) for fields in zip(one, other, strict=True)
    ):
        raise click.UsageError(
            f"{first} and {second} hold the same features. {hint_instead(first, second)} If they "
            "are views of their own, give each a name, as NAME=PATH."
        )
