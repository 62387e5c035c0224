"""How to search: a user's options, checked."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from daskcca.arrays import Floats
from daskcca.errors import InputError, check_choice, check_count
from daskcca.search.backward import MAX_BACKWARD_FEATURES
from daskcca.search.connections import all_connected
from daskcca.search.dense import MAX_DENSE_FEATURES, refuse_oversized
from daskcca.search.problem import MODELS, Model, Problem
from daskcca.search.progress import OpenBar, no_bar
from daskcca.search.shortfalls import require_variation
from daskcca.search.sketch import sketched_strengths
from daskcca.search.source import Source
from daskcca.search.wording import Wording

METHODS = ("bound", "exact")

Sizes = tuple[int | None, ...]  # a k for each view


def checked_model(name: str, ridge: Any, scale: bool, n_views: int = 2) -> Model:
    """A `Model` from a user's options. ``ridge`` is "auto", a number, or one for each view."""
    check_choice("model", name, MODELS)
    if isinstance(ridge, str) and ridge == "auto":
        return Model(name=name, ridge=(np.nan,) * n_views, scale=True, is_auto=True)
    try:
        ridges = np.broadcast_to(np.asarray(ridge, dtype=float), n_views)
    except (TypeError, ValueError):
        ridges = np.array([np.nan])
    if not (np.isfinite(ridges) & (ridges >= 0)).all():
        each = "a pair (x, y) of numbers" if n_views == 2 else f"{n_views}, one for each view"
        raise InputError(f"ridge must be 'auto', a number ≥ 0 or {each}, not {ridge!r}.")
    return Model(name=name, ridge=tuple(ridges.tolist()), scale=bool(scale))


@dataclass(frozen=True)
class Settings:
    """How to search. A size of None asks for every usable variable of that view."""

    k: Sizes
    model: Model  # with a ridge for each view
    method: str = "bound"
    direction: str = "forward"
    n_components: int = 1
    refine: bool = False
    n_starts: int = 16
    start: str = "exact"
    later_sizes: tuple[Sizes, ...] = ()  # of the components after the first, if they differ from it
    connections: Floats = field(default_factory=lambda: all_connected(2))  # (views, views)
    names: tuple[str, ...] = ()  # of the views, for messages; see `Wording`
    feature_weights: Floats | None = field(default=None, repr=False)  # (features,); see `Problem`
    open_bar: OpenBar = field(default=no_bar, repr=False)  # shows a refinement's progress

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("direction", self.direction, ("forward", "backward"))
        check_choice("start", self.start, ("exact", "sketch"))
        check_count("n_components", self.n_components)
        check_count("n_starts", self.n_starts)
        if len(self.k) < 2:
            raise InputError(f"A correlation needs at least two views, not {len(self.k)}.")
        assert {len(own) for own in (self.model.ridge, *self.later_sizes)} == {len(self.k)}
        for sizes in self.k, *self.later_sizes:
            for view, size in enumerate(sizes):
                if size is not None:
                    check_count(self.wording.size(view), size)
        if len(self.k) > 2 and self.direction == "backward":
            raise InputError("The backward search takes two views. Use direction='forward'.")
        if len(self.k) > 2 and self.model.name == "mlr":
            raise InputError(
                "model='mlr' predicts one view from another, so it takes two views. Use 'cca', "
                "'pls' or 'dcca'."
            )

    @property
    def wording(self) -> Wording:
        return Wording(len(self.k), self.names)

    @property
    def is_dense(self) -> bool:
        """Whether this is classical CCA, with no choice of variables."""
        return all(size is None for size in self.k) and not self.later_sizes

    def for_component(self, at: int) -> "Settings":
        """With the sizes of that component alone."""
        if not self.later_sizes:
            return self
        return replace(self, k=(self.k, *self.later_sizes)[at], later_sizes=())

    def by_component(self) -> list["Settings"]:
        """`for_component` of each that has sizes of its own; only one if they are all alike."""
        return [self.for_component(at) for at in range(1 + len(self.later_sizes))]

    def sizes(self, *counts: int) -> tuple[int, ...]:
        """The sizes for views with so many features. Raises if the search cannot run on them."""
        if len(counts) != len(self.k):
            raise InputError(
                f"The data has {len(counts)} views, but the search has sizes for {len(self.k)}."
            )
        if self.later_sizes:
            first, *_ = [own.sizes(*counts) for own in self.by_component()]  # each may raise
            return first
        wording = self.wording
        for view, (size, count) in enumerate(zip(self.k, counts, strict=True)):
            if size is not None and size > count:
                name = wording.size(view)
                raise InputError(
                    f"{name}={size} is more than the {count} feature(s) in {wording.view(view)}. "
                    f"Choose {name} between 1 and {count}."
                )
        if self.is_dense:
            refuse_oversized(sum(counts), MAX_DENSE_FEATURES, "Dense CCA", wording)
        elif self.direction == "backward":
            refuse_oversized(sum(counts), MAX_BACKWARD_FEATURES, "The backward search", wording)
        return tuple(int(size or count) for size, count in zip(self.k, counts, strict=True))

    def problem(self, data: Source) -> Problem:
        """What these settings maximise on this Σ. Raises if there is nothing to search."""
        self.sizes(*data.sizes)
        problem = Problem(data, self.model, self.feature_weights, self.connections, self.names)
        require_variation(problem)
        return problem

    def strengths(self, problem: Problem) -> Floats:
        """What a forward search and refinement start from, shape (features,).

        Each feature's strongest pair with any connected view, times that connection.
        """
        strengths = np.zeros(problem.n_features)
        for views in problem.pairs:
            pair, positions = problem.pair(*views), problem.pair_positions(*views)
            is_sketch = self.start == "sketch"
            found = sketched_strengths(pair) if is_sketch else pair.strengths(pair.pair_scale)
            factor = problem.connections[views] * (pair.objective_unit / problem.objective_unit)
            strengths[positions] = np.maximum(strengths[positions], factor * found)
        return strengths
