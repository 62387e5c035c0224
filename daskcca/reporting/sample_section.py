"""The pictures of the samples, from one reading of their chosen features."""

from typing import Any

import numpy as np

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
from daskcca.reporting.result_sections import SAME_FIT


def sample_section(
    model: Any, x: Any, y: Any, confounds: Any, classes: Any, painter: Painter
) -> Section:
    scores, found = scores_and_classes(model, x, y, confounds, classes)
    drawn = range(min(scores.x.shape[1], MOST_DRAWN))
    correlations = scores.correlations()
    figures = ", ".join(f"{r:.3f}" for r in correlations[drawn])
    text = f"In the {len(scores.x):,} samples shown here, the variates correlate by {figures}. "
    if np.allclose(correlations, fit_of(model).correlations, rtol=SAME_FIT, atol=0):
        text += "They look like the training samples, which flatter a model."
    else:
        text += "That is a fair test only if the model was fitted on none of them."
    blocks: list[Block] = [Paragraph(text)]
    for at in drawn:
        caption = f"Component {at}: the two variates, one point a sample."
        blocks += painter.draw(caption, draw_variates, scores, found, at)
    if len(drawn) > 1:
        caption = "The first two components, in each view."
        blocks += painter.draw(caption, draw_components, scores, found, [0, 1])
    if (timeline := scores_timeline(scores)).name != "sample":
        for at in drawn:
            caption = f"Component {at}: the two variates against time."
            blocks += painter.draw(caption, draw_time_series, scores, timeline, at)
    return Section("Samples", blocks)
