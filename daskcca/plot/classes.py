"""Points for samples, coloured by a class or by a number."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from daskcca.arrays import Floats, as_key
from daskcca.data.matching import label_text
from daskcca.errors import InputError, a_few
from daskcca.plot.canvas import COLOURS, SYMBOLS, Canvas, literal, marker
from daskcca.results.scores import PairedScores

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Points get smaller as they crowd, and then, if they are all alike, give way to their density.
_MOST_LARGE_POINTS = 999
_MOST_POINTS = 20_000
_MOST_CLASSES = 20  # that a legend can list
_UNKNOWN = "0.75"


def classes_of(classes: Any, scores: PairedScores) -> pd.Series | None:
    """The class of each scored sample, found by its ids."""
    if classes is None:
        return None
    aligned = scores.aligned
    views = list(zip(aligned.views, aligned.rows, strict=True))
    table = aligned.options.table(classes, "classes", views)
    if table.shape[1] != 1:
        raise InputError(f"classes has the columns {a_few(table.columns)}. Pass one of them.")
    column = table.iloc[as_key(scores.kept), 0]
    if not _is_measured(column) and column.nunique() > _MOST_CLASSES:
        raise InputError(
            f"classes has {column.nunique():,} different values, and a plot can tell "
            f"{_MOST_CLASSES} apart. Merge the rare ones, or pass numbers for a colour scale."
        )
    return column


def _is_measured(classes: pd.Series) -> bool:
    return classes.dtype.kind in "iuf" and classes.nunique() > len(COLOURS)


def _name(classes: pd.Series) -> str:
    return literal(classes.name) if isinstance(classes.name, str) else ""


def _levels(classes: pd.Series) -> list[tuple[str, np.ndarray, str, str]]:
    """Each class's name, a mask of its samples, its colour and its symbol."""
    levels = []
    if not _is_measured(classes):
        codes, names = pd.factorize(classes, sort=True)
        for at, name in enumerate(names):
            text = f"{name:g}" if isinstance(name, float) else label_text(name)
            style = COLOURS[at % len(COLOURS)], SYMBOLS[at % len(SYMBOLS)]
            levels.append((text, codes == at, *style))
    if (is_unknown := classes.isna().to_numpy()).any():
        levels.append(("unknown", is_unknown, _UNKNOWN, "."))
    return levels


def _draw_points(axes: Axes, points: Floats, classes: pd.Series | None) -> Any:
    """Returns what a colour bar should explain, if anything."""
    style: dict[str, Any] = {
        "s": 26 if len(points) <= _MOST_LARGE_POINTS else 4,
        "alpha": 0.85 if len(points) <= _MOST_LARGE_POINTS else 0.5,
        "linewidths": 0,
        "rasterized": len(points) > _MOST_POINTS,
    }
    if classes is None:
        if len(points) > _MOST_POINTS:
            axes.hexbin(*points.T, gridsize=60, bins="log", cmap="Blues", mincnt=1)
        else:
            axes.scatter(*points.T, color=COLOURS[0], **style)
        return None
    for _, is_member, colour, symbol in _levels(classes):
        axes.scatter(*points[is_member].T, color=colour, marker=symbol, **style)
    if not _is_measured(classes):
        return None
    return axes.scatter(
        points[:, 0], points[:, 1], c=classes.to_numpy(float), cmap="viridis", **style
    )


def draw_samples(canvas: Canvas, by_axes: list[Floats], classes: pd.Series | None) -> None:
    """Points of shape (samples, 2) in each axes, and one key to their colours."""
    for axes, points in zip(canvas.axes, by_axes, strict=True):
        scale = _draw_points(axes, points, classes)
    if classes is None:
        return
    if scale is not None:
        axes.figure.colorbar(scale, ax=canvas.axes, label=_name(classes), shrink=0.8)
    entries = [
        (marker(symbol, color=colour, markeredgewidth=0), f"{text} ({is_member.sum():,})")
        for text, is_member, colour, symbol in _levels(classes)
    ]
    if entries:
        canvas.add_key(entries, beside=True, title=_name(classes))
