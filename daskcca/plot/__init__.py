"""Plots of paths, models and tests. Each function returns a Matplotlib figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.data.labels import FeatureLabels, Grid, label_text
from daskcca.errors import InputError, printable
from daskcca.results.scores import paired_scores, unit_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "correlation_path",
    "cross_validation",
    "significance",
    "stability",
    "variates",
    "weight_paths",
    "weights",
]

_MOST_BARS = 30
_MOST_NAMED_LINES = 10
_MOST_POINTS = 20_000
_POSITIVE, _NEGATIVE = "#b2182b", "#2166ac"


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError("Plots need Matplotlib. Install daskcca's 'plot' extra.") from error
    return matplotlib.pyplot


def _literal(text: Any) -> str:
    """A label as Matplotlib will show it, never as mathematics."""
    shown = printable(text)
    return (shown if len(shown) <= 48 else shown[:47] + "…").replace("$", r"\$")


def _panels(count: int, width: float = 6.0, height: float = 4.0) -> tuple[Figure, list[Axes]]:
    figure, axes = _pyplot().subplots(
        1, count, figsize=(width * count, height), layout="constrained", squeeze=False
    )
    for panel in axes[0]:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, list(axes[0])


def _path_of(result: Any) -> xr.Dataset:
    return result if isinstance(result, xr.Dataset) else result.path_


def _along_size(axes: Axes) -> None:
    axes.set_xlabel("variables (k_x + k_y)")
    axes.locator_params(axis="x", integer=True)


def _check_component(fitted: Any, component: int) -> None:
    if not 0 <= component < len(fitted.correlations):
        raise InputError(
            f"component must be from 0 to {len(fitted.correlations) - 1}, not {component}."
        )


def correlation_path(result: Any) -> Figure:
    """Training correlation against sparsity, for a path or a fitted model."""
    path, (figure, (axes,)) = _path_of(result), _panels(1)
    marker = "." if path.sizes["stage"] <= 100 else None
    axes.plot(path.k_x + path.k_y, path.correlation, marker=marker, label="greedy path")
    if not isinstance(result, xr.Dataset):
        size = np.count_nonzero(result.x_weights_[:, 0]) + np.count_nonzero(result.y_weights_[:, 0])
        axes.plot(size, result.correlations_[0], "*", markersize=12, label="fitted model")
        axes.legend(loc="lower right", frameon=False)
    _along_size(axes)
    axes.set_ylabel("training correlation")
    return figure


def weight_paths(result: Any) -> Figure:
    """Each variable's weight along a path, or along a fitted model's path."""
    path, (figure, panels) = _path_of(result), _panels(2, height=5.5)
    a = path.x_weights.values
    # A stage's overall sign is a convention, so each is turned to continue the one before.
    signs = np.cumprod([1, *np.where((np.sign(a[1:]) * np.sign(a[:-1])).sum(axis=1) < 0, -1, 1)])
    for view, axes in zip("xy", panels, strict=True):
        lines = axes.plot(path.k_x + path.k_y, path[f"{view}_weights"].values * signs[:, None])
        for line in lines[_MOST_NAMED_LINES:]:
            line.set(color="0.8", zorder=1)
        names = [_literal(name) for name in path[f"{view}_feature"].values[:_MOST_NAMED_LINES]]
        axes.legend(
            lines[: len(names)],
            names,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.16),
            ncols=1 + (max(map(len, names)) < 36),
            frameon=False,
            fontsize="small",
        )
        axes.axhline(0, color="0.5", linewidth=0.5)
        _along_size(axes)
        axes.set(title=view.upper(), ylabel="weight (data units)")
    return figure


def _map_grid(labels: FeatureLabels) -> Grid | None:
    grid = labels.grids[0]
    return grid if len(labels.grids) == 1 and sum(size > 1 for size in grid.shape) == 2 else None


def _draw_map(axes: Axes, grid: Grid, values: np.ndarray, left_out: np.ndarray, label: str) -> None:
    def on_grid(flat: np.ndarray) -> xr.DataArray:
        array = xr.DataArray(flat.reshape(grid.shape), grid.coords.coords, grid.dims).squeeze()
        return array.T if str(array.dims[0]).lower() in ("lon", "longitude", "x") else array

    field = on_grid(values)
    is_numeric = [field[dim].dtype.kind in "iuf" for dim in field.dims]
    y, x = (
        field[d].values if n else np.arange(field.sizes[d])
        for d, n in zip(field.dims, is_numeric, strict=True)
    )
    is_signed, top = label != "frequency", float(np.abs(values).max()) or 1.0
    axes.set_facecolor("0.97")
    axes.pcolormesh(
        x, y, np.ma.masked_equal(on_grid(left_out).values, 0), cmap="Greys", vmin=0, vmax=2.5
    )
    colours: dict[str, Any] = (
        {"cmap": "RdBu_r", "vmin": -top, "vmax": top}
        if is_signed
        else {"cmap": "YlOrRd", "vmin": 0, "vmax": 1}
    )
    mesh = axes.pcolormesh(x, y, np.ma.masked_equal(field.values, 0), **colours)
    if (
        np.count_nonzero(values) <= 100 and max(field.shape) > 25
    ):  # one cell of a fine grid is too small to see
        rows, columns = np.nonzero(field.values)
        axes.scatter(
            x[columns], y[rows], 60, field.values[rows, columns], edgecolors="0.2", **colours
        )
    axes.figure.colorbar(mesh, ax=axes, label=label)
    axes.set(ylabel=_literal(field.dims[0]), xlabel=_literal(field.dims[1]))
    if not is_numeric[0] or not field.coords or field.dims[0] == "row":
        axes.invert_yaxis()


def _draw_bars(axes: Axes, names: list[str], values: np.ndarray, label: str) -> None:
    names, values = names[:_MOST_BARS], values[:_MOST_BARS]
    axes.barh(np.arange(len(values)), values, color=np.where(values > 0, _POSITIVE, _NEGATIVE))
    axes.set_yticks(np.arange(len(values)), [_literal(name) for name in names])
    axes.axvline(0, color="0.3", linewidth=0.6)
    axes.invert_yaxis()
    axes.set_xlabel(label)


def _by_feature(
    table: pd.DataFrame,
    column: str,
    labels: tuple[FeatureLabels, FeatureLabels],
    left_out: np.ndarray,
    kind: str,
) -> tuple[Figure, list[Axes]]:
    """One panel a view, from a tidy table that is sorted by importance."""
    if kind not in ("auto", "bars"):
        raise InputError(f"kind must be 'auto' (a map for a 2-D grid) or 'bars', not {kind!r}.")
    grids = [_map_grid(own) if kind == "auto" else None for own in labels]
    bars = max(
        min(_MOST_BARS, (table.view == v).sum()) * (g is None)
        for v, g in zip("xy", grids, strict=True)
    )
    figure, panels = _panels(2, height=max(4.0, 1.2 + 0.22 * bars))
    for at, (axes, grid) in enumerate(zip(panels, grids, strict=True)):
        rows, label = table[table.view == "xy"[at]], column.replace("_", " ")
        name = labels[at].grids[0].name if len(labels[at].grids) == 1 else None
        title = "XY"[at] + (f": {_literal(label_text(name))}" if name else "")
        if grid is None:
            _draw_bars(axes, list(rows.label), rows[column].to_numpy(), label)
            title += f" (first {_MOST_BARS} of {len(rows):,})" if len(rows) > _MOST_BARS else ""
        else:
            values = np.zeros(grid.size)
            values[rows.position] = rows[column]
            is_out = np.isin(np.arange(grid.size) + at * labels[0].size, left_out)
            _draw_map(axes, grid, values, is_out.astype(float), label)
        axes.set_title(title)
    return figure, panels


def weights(model: Any, component: int = 0, *, kind: str = "auto") -> Figure:
    """The chosen variables' standardised weights: as a map on a 2-D grid, else as named bars."""
    fitted, table = model._result(), model.to_frame()
    _check_component(fitted, component)
    data_info, rows = fitted.data_info, table[table.component == component]
    figure, _ = _by_feature(rows, "standardised_weight", data_info.labels, data_info.left_out, kind)
    figure.suptitle(
        f"Component {component}: training correlation {fitted.correlations[component]:.3f}"
    )
    return figure


def variates(model: Any, X: Any, Y: Any, component: int = 0, *, confounds: Any = None) -> Figure:
    """The two variates against each other, one point a sample."""
    fitted = model._result()
    _check_component(fitted, component)
    u, v, _, _ = paired_scores(fitted, X, Y, model._input_options(), confounds)
    center = fitted.data_info.center
    correlation = (unit_columns(u, center) * unit_columns(v, center)).sum(axis=0)[component]
    figure, (axes,) = _panels(1, width=4.8, height=4.6)
    if len(u) > _MOST_POINTS:
        axes.hexbin(
            u[:, component], v[:, component], gridsize=60, bins="log", cmap="Blues", mincnt=1
        )
    else:
        axes.scatter(u[:, component], v[:, component], 16 if len(u) < 1000 else 3, alpha=0.7)
    axes.set(
        xlabel="X variate", ylabel="Y variate", title=f"r = {correlation:.3f} on {len(u):,} samples"
    )
    return figure


def cross_validation(model: Any) -> Figure:
    """Held-out correlation, with one standard error, against sparsity for a `SparseCCACV`."""
    results, (figure, (axes,)) = model.cv_results_, _panels(1, width=7)
    size, chosen = results.stage + 2, results.isel(ridge=results.attrs["chosen_ridge"])
    axes.plot(
        size,
        chosen.train_correlation.mean("fold", skipna=False),
        "--",
        color="0.5",
        label="training",
    )
    for at in results.ridge.values:
        own = results.isel(ridge=at)
        ridge = "/".join(dict.fromkeys(f"{float(r):g}" for r in (own.ridge_x, own.ridge_y)))
        mean, error = own.mean_test_correlation, own.standard_error
        (line,) = axes.plot(
            size,
            mean,
            label="held out" + (f", ridge {ridge}" if results.sizes["ridge"] > 1 else ""),
        )
        axes.fill_between(
            size, mean - error, mean + error, color=line.get_color(), alpha=0.15, linewidth=0
        )
    best = chosen.isel(stage=results.attrs["chosen_stage"])
    axes.plot(
        best.stage + 2,
        best.mean_test_correlation,
        "k*",
        markersize=12,
        label=f"chosen: {model.k_x_}+{model.k_y_}",
    )
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    _along_size(axes)
    axes.set_ylabel("correlation")
    return figure


def significance(result: Any, component: int = 0) -> Figure:
    """The observed statistic against its permutations."""
    figure, (axes,) = _panels(1)
    null = result.null.isel(component=component).values
    bins = 30 if np.ptp(null) > 1e-9 * np.abs(null).max() else null[0] + np.array([-0.005, 0.005])
    axes.hist(null, bins, color="0.7", label=f"{len(null):,} permutations")
    label = f"observed, p = {float(result.pvalues[component]):.3g}"
    axes.axvline(float(result.statistic[component]), color=_POSITIVE, label=label)
    axes.set(xlabel=result.statistic.name, ylabel="count")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def stability(result: Any, *, kind: str = "auto") -> Figure:
    """How often each variable was chosen: as a map on a 2-D grid, else as named bars."""
    data_info = result._data_info
    figure, panels = _by_feature(
        result.to_frame(), "frequency", data_info.labels, data_info.left_out, kind
    )
    for axes in panels:
        if axes.get_xlabel() == "frequency":
            axes.set_xlim(0, 1)
    figure.suptitle(f"Share of {result.n_resamples:,} subsamples that chose each variable")
    return figure
