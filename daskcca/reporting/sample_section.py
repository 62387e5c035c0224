"""The pictures of the samples, from one reading of their chosen features."""

from typing import Any

from daskcca.estimators.base import fit_of
from daskcca.plot.by_sample import (
    draw_components,
    draw_time_series,
    draw_variates,
    scores_and_classes,
    scores_timeline,
)
from daskcca.reporting.blocks import Block, Paragraph, Section
from daskcca.reporting.model_sections import MOST_DRAWN
from daskcca.reporting.pictures import Painter
from daskcca.reporting.view_tables import pairs_table


def sample_section(
    model: Any, x: Any, y: Any, confounds: Any, classes: Any, painter: Painter
) -> Section:
    scores, classes = scores_and_classes(model, x, y, confounds, classes)
    fitted = fit_of(model)
    has_pairs = len(fitted.names) > 2
    variates = "the views' variates" if has_pairs else "the two variates"
    drawn = range(min(fitted.n_components, MOST_DRAWN))
    correlations = scores.correlations()
    figures = ", ".join(f"{r:.3f}" for r in correlations[drawn])
    figures += ", as a mean over the connected pairs" * has_pairs
    text = f"In the {len(scores.kept):,} samples shown here, the variates correlate by {figures}. "
    if scores.look_like_training(fitted):
        text += "They look like the training samples, which flatter a model."
    else:
        text += "That is a fair test only if the model was fitted on none of them."
    blocks: list[Block] = [Paragraph(text)]
    if has_pairs:
        blocks.append(pairs_table(fitted, scores.pair_correlations()))
    for at in drawn:
        caption = f"Component {at}: {variates}, one point a sample."
        blocks += painter.draw(caption, draw_variates, fitted, scores, classes, at)
    if len(drawn) > 1:
        caption = "The first two components, in each view."
        blocks += painter.draw(caption, draw_components, fitted, scores, classes, [0, 1])
    if (timeline := scores_timeline(scores)).name != "sample":
        for at in drawn:
            caption = f"Component {at}: {variates} against time."
            blocks += painter.draw(caption, draw_time_series, fitted, scores, timeline, at)
    return Section("Samples", blocks)
