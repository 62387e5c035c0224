"""The sections that a fitted model fills by itself."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from daskcca import plot
from daskcca.data.labels import FeatureLabels, Grid
from daskcca.estimators.base import default_parameters, fit_of
from daskcca.estimators.saving.model_format import NOT_SAVED
from daskcca.estimators.saving.splitter_format import encode_splitter
from daskcca.reporting import tables, view_tables
from daskcca.reporting.blocks import Block, Definitions, Headline, Paragraph, Section, remark
from daskcca.reporting.pictures import Painter
from daskcca.results.fitted_model import FittedModel

MOST_DRAWN = 6  # components with pictures of their own; classical CCA may have dozens
# These stand among the data's facts, as they applied. A covariance overrides the estimator's.
_OF_THE_DATA = ("center", "missing", "precision")


def headlines(fitted: FittedModel) -> list[Headline]:
    data_info, count = fitted.data_info, fitted.n_components
    samples = "unknown" if data_info.n_samples is None else f"{data_info.n_samples:,}"
    chosen = [np.count_nonzero(own.weights.any(axis=1)) for own in fitted.variates]
    return [
        Headline("Samples", samples, "with confounds removed" if data_info.confounds else ""),
        Headline(
            "Variables chosen",
            ("+" if len(chosen) > 2 else " + ").join(f"{size:,}" for size in chosen),
            "of " + " + ".join(f"{size:,}" for size in data_info.sizes),
        ),
        Headline(
            "Mean training correlation" if len(chosen) > 2 else "Training correlation",
            f"{fitted.correlations[0]:.3f}",
            f"of the first of {count} components" if count > 1 else "",
        ),
    ]


def cautions(model: Any) -> list[Paragraph]:
    """The summary's remarks. All that the fit warned of is marked as a caution."""
    warned = fit_of(model).notes
    return [
        Paragraph(text, is_caution=True) if text in warned else remark(text)
        for text in model._facts().remarks
    ]


def data(fitted: FittedModel) -> Section:
    """The summary's rows on the data, with a grid's shape in place of its first few cells."""
    rows = fitted.data_info.facts()
    for name, labels in zip(fitted.data_info.names, fitted.data_info.labels, strict=True):
        if _has_a_grid(labels):
            rows[f"{name} features"] = f"{labels.size:,}: {'; '.join(map(_shape, labels.grids))}"
    return Section("Data", [Definitions(rows)])


def _has_a_grid(labels: FeatureLabels) -> bool:
    return any(len(grid.dims) > 1 for grid in labels.grids)


def _shape(grid: Grid) -> str:
    sizes = " × ".join(f"{dim} ({size:,})" for dim, size in zip(grid.dims, grid.shape, strict=True))
    return " on ".join(filter(None, [grid.name, sizes]))


def choices(model: Any) -> Section:
    """The summary's rows on the model, and then every parameter."""
    of_the_data = fit_of(model).data_info.facts()
    rows = {name: value for name, value in model._facts().rows.items() if name not in of_the_data}
    defaults = default_parameters(type(model))
    settings: dict[str, list[str]] = {"set": [], "left at their defaults": []}
    for name, value in model.get_params(deep=False).items():
        if name not in (*NOT_SAVED, *_OF_THE_DATA):
            text = _parameter_text(name, value)
            is_default = text == _parameter_text(name, defaults.get(name))
            settings["left at their defaults" if is_default else "set"].append(text)
    rows |= {f"options {how}": ", ".join(own) for how, own in settings.items() if own}
    return Section("Choices", [Definitions(rows)])


def _parameter_text(name: str, value: Any) -> str:
    if name == "feature_weights" and not isinstance(value, str | None):
        return f"{name}=(given for each feature)"
    if name == "connections" and value is not None:
        return f"{name}=(as in the table of pairs)"
    if name == "cv" and not (np.isscalar(value) or encode_splitter(value)):
        return f"{name}=<{type(value).__name__}>"  # its splits could fill pages
    with np.printoptions(legacy="1.25"):  # NumPy's numbers, without their types
        return f"{name}={value!r}"


def overview(model: Any, painter: Painter) -> Section:
    fitted = fit_of(model)
    blocks: list[Block] = [tables.components_table(fitted)]
    if fitted.is_multi:
        blocks += [view_tables.views_table(fitted), view_tables.pairs_table(fitted)]
    if fitted.patterns is not None and fitted.n_components > 1:
        caption = "Loadings on the first two components. Variables far out follow them closely."
        blocks += painter.draw(caption, plot.correlation_circle, model)
    if fitted.pair_links is not None:
        views = "different views" if fitted.is_multi else "X and Y"
        caption = f"The correlations between the chosen variables of {views}, clustered."
        blocks += painter.draw(caption, plot.heat_map, model)
    if len(fitted.path.objective) > 1:
        caption = "The first component's training correlation along the unrefined greedy path."
        blocks += painter.draw(caption, plot.correlation_path, model)
    return Section("Overview", blocks)


def components(model: Any, frequencies: pd.DataFrame | None, painter: Painter) -> list[Section]:
    fitted = fit_of(model)
    stand_ins = None if fitted.stand_ins is None else tables.stand_in_tables(fitted)
    sections = []
    for at, chosen in enumerate(tables.chosen_tables(fitted, frequencies)):
        blocks: list[Block] = [*_component_pictures(model, at, painter), chosen]
        if stand_ins is not None:
            blocks += [stand_ins[at], tables.unchosen_table(fitted, at)]
        sections.append(Section(f"Component {at}", blocks))
    return sections


def _component_pictures(model: Any, component: int, painter: Painter) -> list[Any]:
    fitted = fit_of(model)
    if component >= MOST_DRAWN:
        return [Paragraph(f"Only the first {MOST_DRAWN} components have pictures.")]
    if fitted.patterns is None:
        caption = "The chosen variables' standardised weights."
        return painter.draw(caption, plot.weights, model, component)
    caption = "Loadings: each feature's correlation with its own view's variate."
    pictures = painter.draw(caption, plot.loadings, model, component)
    # A table's bars would repeat the numbers below, but a map shows what no table can.
    if any(map(_has_a_grid, fitted.data_info.labels)):
        variate = tables.CONNECTED_VARIATES if len(fitted.names) > 2 else "the other view's variate"
        caption = f"Cross-loadings: each feature's correlation with {variate}."
        pictures += painter.draw(caption, partial(plot.loadings, cross=True), model, component)
    return pictures
