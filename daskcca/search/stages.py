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

    x_index: Ints  # joint positions
    y_index: Ints
    x_weights: Floats  # (stages, len(x_index))
    y_weights: Floats  # (stages, len(y_index))
    k_x: Ints  # (stages,), as are the next three
    k_y: Ints
    objective: Floats  # what the search maximised, under the model and any deflation
    correlation: Floats  # of the two variates, in the data
    notes: list[str] = field(default_factory=list)  # why it is not quite what was asked for

    def stage(self, at: int) -> "Path":
        """One stage, as a path over its own variables."""
        k_x, k_y = self.k_x[at], self.k_y[at]
        one = [at]  # keeps the axis of stages
        return Path(
            x_index=self.x_index[:k_x],
            y_index=self.y_index[:k_y],
            x_weights=self.x_weights[one, :k_x],
            y_weights=self.y_weights[one, :k_y],
            k_x=self.k_x[one],
            k_y=self.k_y[one],
            objective=self.objective[one],
            correlation=self.correlation[one],
            notes=list(self.notes),
        )


def assemble(problem: Problem, x: Indices, y: Indices, stages: list[Stage]) -> Path:
    """A path from its stages, over the joint positions ``x`` and ``y`` in order of entry.

    Each variate gets variance 1, its largest standardised x weight is positive, and ρ ≥ 0.
    """
    a = np.zeros((len(stages), len(x)))
    b = np.zeros((len(stages), len(y)))
    for at, stage in enumerate(stages):
        a[at, : len(stage.a)] = stage.a
        b[at, : len(stage.b)] = stage.b

    block = problem.inner.block([*x, *y])
    split = len(x)
    a *= inverse_root(_covariances(a, block[:split, :split], a))[:, None]
    b *= inverse_root(_covariances(b, block[split:, split:], b))[:, None]

    by_position = np.argsort(x)  # so that a tie does not depend on the order of entry
    standardised = (a * np.sqrt(block.diagonal()[:split]))[:, by_position]
    largest = np.array([row[first_best(np.abs(row))] for row in standardised])
    a[largest < 0] *= -1
    correlation = _covariances(a, block[:split, split:], b)
    b[correlation < 0] *= -1

    objective = np.array([stage.objective for stage in stages])
    is_perfect = [problem.is_perfect(value) for value in objective]
    return Path(
        x_index=np.asarray(x, dtype=np.intp),
        y_index=np.asarray(y, dtype=np.intp),
        x_weights=a + 0.0,  # no negative zeros
        y_weights=b + 0.0,
        k_x=np.array([len(stage.a) for stage in stages]),
        k_y=np.array([len(stage.b) for stage in stages]),
        objective=np.where(is_perfect, 1.0, objective),
        correlation=np.minimum(np.abs(correlation), 1.0),
    )


def _covariances(left: Floats, block: Floats, right: Floats) -> Floats:
    """``left[s] @ block @ right[s]`` for each stage s, shape (stages,)."""
    return ((left @ block) * right).sum(axis=1)


def require_variation(problem: Problem) -> None:
    """Raise unless each view has a variable that can be chosen."""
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
            cause = (
                f"the samples allow only {reached} independent variables (ridge='auto' lifts this)"
            )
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
            "variable or there are too few samples: use ridge='auto' or a smaller k."
        )
    return notes
