"""A figure with the panels of every view, for any one value that each feature has."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from daskcca.arrays import Ints
from daskcca.data.labels import FeatureLabels
from daskcca.errors import check_choice
from daskcca.plot.canvas import (
    MOST_ABREAST,
    NEGATIVE,
    POSITIVE,
    Canvas,
    grid_of_axes,
    grid_shape,
    literal,
    marker,
    new_canvas,
    pyplot,
    users_canvas,
)
from daskcca.plot.maps import LEFT_OUT_COLOUR, draw_map
from daskcca.plot.panels import MOST_NAMES, Panel, Ruler, panels_of
from daskcca.plot.shading import Shading
from daskcca.plot.view_marks import ViewMark

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 12  # of a view; more would be too small to read
_UNCHOSEN_BARS = 10  # the strongest of the other variables, shown beside the chosen ones
_LEAST_ROWS = 8  # so that a few bars do not swell to fill their panel
_PALE = 0.3  # the opacity of their bars
_SCALE_STEPS = 5  # at most, between the ticks of a scale
_FLATTEST = 1.8  # width over height; a flatter map gets lower, and no wider
# Sizes in inches.
_BAR, _LIST_WIDTH, _LIST_LEAST_HEIGHT = 0.2, 4.4, 2.2
_MAP_HEIGHT, _SMALL_MAP_HEIGHT, _LEAST_MAP_WIDTH = 3.0, 2.2, 2.2
_MARGIN = 0.8  # around a panel, for its labels and title


def _listed(cells: Ints, shading: Shading) -> Ints:
    """The features that get a bar, from the top down."""
    ranked = shading.by_size(cells)
    is_chosen = shading.is_chosen[ranked]
    is_listed = np.where(
        is_chosen, is_chosen.cumsum() <= MOST_NAMES, (~is_chosen).cumsum() <= _UNCHOSEN_BARS
    )
    return ranked[is_listed]


def _draw_bars(axes: Axes, cells: Ints, shading: Shading, labels: FeatureLabels) -> None:
    listed = _listed(cells, shading)
    values, rows = shading.values[listed], np.arange(len(listed))
    bars = axes.barh(rows, values, color=np.where(values > 0, POSITIVE, NEGATIVE))
    axes.set_yticks(rows, [literal(name) for name in labels.names(listed)], fontsize="small")
    for bar, name, position in zip(bars, axes.get_yticklabels(), listed, strict=True):
        if not shading.is_chosen[position]:
            bar.set_alpha(_PALE)
            name.set_color("0.45")
    spare = max(0, _LEAST_ROWS - len(listed)) / 2
    axes.axvline(0, color="0.3", linewidth=0.6)
    axes.set(xlabel=shading.label, ylim=(len(listed) - 0.3 + spare, -0.7 - spare))
    if shading.is_share:
        axes.set_xlim(0, 1)
    elif not shading.is_sparse:
        axes.set_xlim(-shading.limit, shading.limit)
        axes.locator_params(axis="x", nbins=_SCALE_STEPS)


def _draw_profile(axes: Axes, along: Ruler, cells: Ints, shading: Shading) -> None:
    values = np.where(shading.is_shown[cells], shading.values[cells], np.nan)
    is_chosen = shading.is_chosen[cells]
    axes.axhline(0, color="0.85", linewidth=0.8)
    axes.plot(along.centres, values, color=NEGATIVE, linewidth=1)
    axes.plot(along.centres[is_chosen], values[is_chosen], "o", color="black", mfc="white")
    axes.set(xlabel=literal(along.title), ylabel=shading.label)


def _most_telling(panels: list[Panel], shading: Shading) -> list[Panel]:
    """As many as fit, in their order: those with most chosen features, then the strongest."""

    def interest(at: int) -> tuple[int, float]:
        cells = panels[at].cells
        sizes = np.abs(np.nan_to_num(shading.values[cells]))
        return int(shading.is_chosen[cells].sum()), sizes.max()

    kept = sorted(range(len(panels)), key=interest, reverse=True)[:_MOST_PANELS]
    return [panels[at] for at in sorted(kept)]


def _inches(panel: Panel, shading: Shading, map_height: float) -> tuple[float, float]:
    if panel.plane is not None:
        width = float(
            np.clip(map_height * panel.plane.aspect, _LEAST_MAP_WIDTH, _FLATTEST * map_height)
        )
        return width, min(map_height, width / panel.plane.aspect)
    bars = 0 if panel.along else len(_listed(panel.cells, shading))
    return _LIST_WIDTH, max(_LIST_LEAST_HEIGHT, _BAR * bars)


def _side_by_side(by_view: list[list[Panel]], shadings: list[Shading]) -> Canvas:
    """For one panel a view."""
    sizes = [_inches(p, s, _MAP_HEIGHT) for (p,), s in zip(by_view, shadings, strict=True)]
    widths, heights = zip(*sizes, strict=True)
    maps = [panel.plane is not None for (panel,) in by_view]
    height = max(heights) + (2 + 0.5 * any(maps)) * _MARGIN
    if len(by_view) > MOST_ABREAST:
        return grid_of_axes(None, len(by_view), max(widths) + _MARGIN, height - _MARGIN)
    figure, axes = pyplot().subplots(
        ncols=len(by_view),
        width_ratios=widths,
        figsize=(sum(widths) + len(by_view) * _MARGIN, height),
        layout="compressed" if all(maps) else "constrained",
    )
    return new_canvas(figure, axes)


def _one_above_the_other(by_view: list[list[Panel]], shadings: list[Shading]) -> Canvas:
    """Each view gets rows of its own."""
    shapes, widths, heights = [], [], []
    for panels, shading in zip(by_view, shadings, strict=True):
        rows, columns = grid_shape(len(panels))
        width, height = np.max([_inches(p, shading, _SMALL_MAP_HEIGHT) for p in panels], axis=0)
        shapes.append((rows, columns))
        widths.append(columns * (width + _MARGIN) + _MARGIN)
        heights.append(rows * (height + _MARGIN))
    figure = pyplot().figure(figsize=(max(widths), sum(heights) + _MARGIN), layout="constrained")
    axes = []
    parts = figure.subfigures(len(by_view), height_ratios=heights)
    for part, panels, shape, width in zip(parts, by_view, shapes, widths, strict=True):
        if spare := max(widths) - width:  # a narrower view is centred
            part = part.subfigures(1, 3, width_ratios=[spare / 2, width, spare / 2])[1]
        axes += [part.add_subplot(*shape, 1 + at) for at in range(len(panels))]
    return new_canvas(figure, axes)


def _draw_view(
    by_axes: dict[Axes, Panel],
    shading: Shading,
    labels: FeatureLabels,
    mark: ViewMark,
    is_wide: bool,
) -> None:
    maps = {}
    for axes, panel in by_axes.items():
        title = f"{mark.title()}: {panel.title}" if panel.title else mark.title()
        mark.shade(axes)
        if panel.plane is not None:
            maps[axes] = draw_map(axes, panel.plane, panel.cells, shading)
        elif panel.along is not None:
            _draw_profile(axes, panel.along, panel.cells, shading)
        else:
            _draw_bars(axes, panel.cells, shading, labels)
            if (chosen := shading.is_chosen[panel.cells].sum()) > MOST_NAMES:
                title += f" (first {MOST_NAMES} of {chosen:,})"
        axes.set_title(title, fontsize="medium")
    if maps:
        axes, filled = next(iter(maps.items()))
        place: dict[str, Any] = {"shrink": 0.8, "pad": 0.02, "aspect": 25}
        if is_wide:
            place = {"location": "bottom", "shrink": 0.7, "pad": 0.04, "aspect": 28}
        if axes.figure.figure.get_layout_engine() is None:
            del place["pad"]  # the default leaves room for the labels
        ticks = pyplot().MaxNLocator(_SCALE_STEPS, steps=[1, 2, 5, 10])
        axes.figure.colorbar(filled, ax=list(maps), label=shading.label, ticks=ticks, **place)


def _key(by_view: list[list[Panel]], shadings: list[Shading]) -> list[tuple[Any, str]]:
    """What the marks and the colours outside the scale mean."""
    entries = {}
    for panels, shading in zip(by_view, shadings, strict=True):
        for panel in panels:
            is_list = panel.plane is None and panel.along is None
            if not shading.is_sparse and not is_list:
                entries["chosen"] = marker("o", color="black", mfc="white")
            elif not shading.is_sparse and not shading.is_chosen[panel.cells].all():
                entries["chosen variable"] = marker("s", color=POSITIVE)
                entries["strongest others"] = marker("s", color=POSITIVE, alpha=_PALE)
            if panel.plane is not None and shading.is_left_out[panel.cells].any():
                entries["no data"] = marker("s", color=LEFT_OUT_COLOUR)
    return [(symbol, words) for words, symbol in entries.items()]


def _takes_maps(kind: str, labels: FeatureLabels, shading: Shading) -> bool:
    """A few chosen cells are easier to read as a list than spread over several maps."""
    if kind != "auto":
        return kind == "maps"
    first, *others = labels.grids
    is_one_map = not others and sum(size > 1 for size in first.shape) == 2
    return is_one_map or not shading.is_sparse


def draw_views(
    shadings: list[Shading],
    labels: tuple[FeatureLabels, ...],
    marks: list[ViewMark],
    kind: str,
    title: str,
    ax: Any,
) -> Canvas:
    """Draw the panels of each view in turn."""
    check_choice("kind", kind, ("auto", "maps", "bars"))
    by_view = []
    for mark, own, shading in zip(marks, labels, shadings, strict=True):
        panels = panels_of(
            own, _takes_maps(kind, own, shading), with_profiles=not shading.is_sparse
        )
        by_view.append(_most_telling(panels, shading))
        if len(panels) > _MOST_PANELS:
            title += (
                f"\n{literal(mark.name)}: the {_MOST_PANELS} strongest of {len(panels):,} panels"
            )
    count = sum(map(len, by_view))
    has_one_each = count == len(by_view)
    if ax is not None:
        canvas = users_canvas(ax, count)
    else:
        canvas = (_side_by_side if has_one_each else _one_above_the_other)(by_view, shadings)
    free_axes = iter(canvas.axes)
    for mark, panels, shading, own in zip(marks, by_view, shadings, labels, strict=True):
        by_axes = {next(free_axes): panel for panel in panels}
        for axes, panel in by_axes.items():
            if canvas.is_ours and panel.plane is not None:
                axes.spines[:].set_visible(True)
        _draw_view(by_axes, shading, own, mark, is_wide=has_one_each)
    if entries := _key(by_view, shadings):
        canvas.add_key(entries)
    canvas.set_title(title)
    return canvas
