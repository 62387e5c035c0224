"""A search's answer in plain arrays, in the data's units and with its signs fixed."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Indices, Ints, inverse_root
from daskcca.errors import InputError
from daskcca.search.source import X, Y
from daskcca.search.ties import first_best
from daskcca.search.wrappers import Problem


class Stage(NamedTuple):
    """Weights for the first ``len(a)`` and ``len(b)`` variables of a path's order."""

    objective: float
    a: Floats
    b: Floats


@dataclass
class Path:
    """At stage s the first ``k_x[s]`` of ``x_index`` and ``k_y[s]`` of ``y_index`` are active."""

    x_index: Ints  # joint numbering
    y_index: Ints
    x_weights: Floats  # (stages, len(x_index))
    y_weights: Floats
    k_x: Ints
    k_y: Ints
    objective: Floats
    correlation: Floats
    notes: list[str] = field(default_factory=list)  # why it is not quite what was asked for

    def stage(self, at: int) -> "Path":
        """One stage, as a path over its own variables."""
        k_x, k_y, one = self.k_x[at], self.k_y[at], [at]
        return Path(
            self.x_index[:k_x],
            self.y_index[:k_y],
            self.x_weights[one, :k_x],
            self.y_weights[one, :k_y],
            self.k_x[one],
            self.k_y[one],
            self.objective[one],
            self.correlation[one],
            list(self.notes),
        )


def assemble(problem: Problem, x: Indices, y: Indices, stages: list[Stage]) -> Path:
    """Give each variate variance 1, its largest standardised x weight positive, and ρ ≥ 0."""
    a, b = np.zeros((len(stages), len(x))), np.zeros((len(stages), len(y)))
    for at, stage in enumerate(stages):
        a[at, : len(stage.a)], b[at, : len(stage.b)] = stage.a, stage.b
    block, split = problem.inner.block([*x, *y]), len(x)
    a *= inverse_root(((a @ block[:split, :split]) * a).sum(axis=1))[:, None]
    b *= inverse_root(((b @ block[split:, split:]) * b).sum(axis=1))[:, None]
    by_position = np.argsort(x)
    standardised = (a * np.sqrt(block.diagonal()[:split]))[:, by_position]
    a[[row[first_best(np.abs(row))] < 0 for row in standardised]] *= -1
    correlation = ((a @ block[:split, split:]) * b).sum(axis=1)
    b[correlation < 0] *= -1
    objective = np.array([stage.objective for stage in stages])
    return Path(
        np.asarray(x, dtype=np.intp),
        np.asarray(y, dtype=np.intp),
        a + 0.0,  # no negative zeros
        b + 0.0,
        np.array([len(stage.a) for stage in stages]),
        np.array([len(stage.b) for stage in stages]),
        np.where([problem.is_perfect(value) for value in objective], 1.0, objective),
        np.minimum(np.abs(correlation), 1.0),
    )


def require_variation(problem: Problem) -> None:
    for view in (X, Y):
        if problem.rank_limit(view) < 1:
            raise InputError(
                f"{'XY'[view]} has no variable that varies in the samples being fitted, so there "
                "is nothing to correlate. Check the input, and any folds or confounds."
            )


def shortfall_notes(
    problem: Problem, path: Path, sizes: tuple[int | None, int | None]
) -> list[str]:
    """Say why the last stage has fewer working variables than were asked for."""
    notes = []
    for view, reached in enumerate((int(path.k_x[-1]), int(path.k_y[-1]))):
        name, wanted = "xy"[view], sizes[view]
        if wanted is None or reached >= wanted:
            continue
        if reached == np.count_nonzero(problem.diagonal()[problem.views[view]]):
            cause = "all its other variables are constant or left out"
        elif reached == problem.max_rank:
            cause = f"the samples allow only {reached} independent variables (a ridge lifts this)"
        else:
            cause = "all its other variables are constant or collinear with those chosen"
        notes.append(
            f"The rank of {name.upper()} ran out at k_{name}={reached}, short of the {wanted} "
            f"asked for: {cause}."
        )
    perfect = [problem.is_perfect(value) for value in path.objective]
    if any(perfect[:-1]):
        at = perfect.index(True)
        notes.append(
            f"The correlation reaches 1 with {path.k_x[at]}+{path.k_y[at]} variables, where the "
            "joint rank runs out, so later variables get weight zero. Either the views share a "
            "variable or there are too few samples: use a smaller k or a ridge."
        )
    return notes
