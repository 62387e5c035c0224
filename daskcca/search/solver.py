"""The one entry to the searches: checked settings in, paths and components out."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.errors import InputError, check_choice, check_count
from daskcca.search.backward import MAX_BACKWARD_FEATURES, backward_path
from daskcca.search.dense import MAX_DENSE_FEATURES, canonical_pairs, read_usable, refuse_oversized
from daskcca.search.forward import forward_path
from daskcca.search.progress import OpenBar, no_bar
from daskcca.search.refinement import refine
from daskcca.search.sketch import sketched_strengths
from daskcca.search.source import Source
from daskcca.search.stages import Path, require_variation, shortfall_notes
from daskcca.search.wrappers import MODELS, Model, Problem

_METHODS = ("bound", "exact")
_SPENT_MARGIN = 10  # each deflation adds round-off of its own

Sizes = tuple[int | None, int | None]  # k_x and k_y


def checked_model(name: str, ridge: Any, scale: bool) -> Model:
    """A `Model` from a user's options. ``ridge`` is "auto", a number, or one for each view."""
    check_choice("model", name, MODELS)
    if isinstance(ridge, str) and ridge == "auto":
        return Model(name=name, ridge=(np.nan, np.nan), scale=True, is_auto=True)
    try:
        x, y = np.broadcast_to(np.asarray(ridge, dtype=float), 2)
    except (TypeError, ValueError):
        x = y = np.nan
    if not (0 <= x < np.inf and 0 <= y < np.inf):
        raise InputError(
            f"ridge must be 'auto', a number ≥ 0 or a pair (x, y) of numbers, not {ridge!r}."
        )
    return Model(name=name, ridge=(float(x), float(y)), scale=bool(scale))


@dataclass(frozen=True)
class Settings:
    """How to search. A size of None asks for every usable variable of that view."""

    k_x: int | None
    k_y: int | None
    model: Model = Model()
    method: str = "bound"
    direction: str = "forward"
    n_components: int = 1
    refine: bool = False
    n_starts: int = 16
    start: str = "exact"
    later_sizes: tuple[Sizes, ...] = ()  # of the components after the first, if they differ from it
    importance: Floats | None = field(default=None, repr=False)  # shape (features,); see `Problem`
    open_bar: OpenBar = field(default=no_bar, repr=False)  # shows a refinement's progress

    def __post_init__(self) -> None:
        check_choice("method", self.method, _METHODS)
        check_choice("direction", self.direction, ("forward", "backward"))
        check_choice("start", self.start, ("exact", "sketch"))
        check_count("n_components", self.n_components)
        check_count("n_starts", self.n_starts)
        for sizes in (self.k_x, self.k_y), *self.later_sizes:
            for name, size in zip(("k_x", "k_y"), sizes, strict=True):
                if size is not None:
                    check_count(name, size)

    @property
    def is_dense(self) -> bool:
        """Whether this is classical CCA, with no choice of variables."""
        return self.k_x is None and self.k_y is None and not self.later_sizes

    def for_component(self, at: int) -> "Settings":
        """With the sizes of that component alone."""
        if not self.later_sizes:
            return self
        k_x, k_y = ((self.k_x, self.k_y), *self.later_sizes)[at]
        return replace(self, k_x=k_x, k_y=k_y, later_sizes=())

    def sizes(self, n_x: int, n_y: int) -> tuple[int, int]:
        """The sizes for data of this shape. Raises if the search cannot run on it."""
        if self.later_sizes:
            each = [self.for_component(at) for at in range(1 + len(self.later_sizes))]
            return [own.sizes(n_x, n_y) for own in each][0]
        for name, size, count in (("x", self.k_x, n_x), ("y", self.k_y, n_y)):
            if size is not None and size > count:
                raise InputError(
                    f"k_{name}={size} is more than the {count} feature(s) in {name.upper()}. "
                    f"Choose k_{name} between 1 and {count}."
                )
        if self.is_dense:
            refuse_oversized(n_x + n_y, MAX_DENSE_FEATURES, "Dense CCA")
        elif self.direction == "backward":
            refuse_oversized(n_x + n_y, MAX_BACKWARD_FEATURES, "The backward search")
        return int(self.k_x or n_x), int(self.k_y or n_y)

    def problem(self, data: Source) -> Problem:
        """What these settings maximise on this Σ. Raises if there is nothing to search."""
        self.sizes(data.n_x, data.n_y)
        problem = Problem(data, self.model, self.importance)
        require_variation(problem)
        return problem

    def strengths(self, problem: Problem) -> Floats:
        """What a forward search and refinement start from, shape (features,)."""
        if self.start == "sketch":
            return sketched_strengths(problem)
        return problem.strengths(problem.pair_scale)


class FoundComponents(NamedTuple):
    """What a search found, and the notes on where it fell short of the settings."""

    path: Path  # the unrefined path of the first component
    components: list[Path]  # one stage each
    notes: list[str]


def find_path(problem: Problem, settings: Settings, strengths: Floats | None = None) -> Path:
    """The unrefined path. Passing ``strengths``, shape (features,), saves a cross scan."""
    sizes = settings.sizes(problem.n_x, problem.n_y)
    if settings.direction == "backward":
        path = backward_path(problem, sizes, settings.method)
    else:
        if strengths is None:
            strengths = settings.strengths(problem)
        path = forward_path(problem, sizes, settings.method, strengths)
    path.notes = shortfall_notes(problem, path, (settings.k_x, settings.k_y))
    return path


def refined(problem: Problem, greedy: Path, strengths: Floats, settings: Settings) -> Path:
    """One stage of the settings' path, improved. The other forward paths start too."""
    own_path = settings.direction, settings.method
    rivals = [method for method in _METHODS if ("forward", method) != own_path]
    return refine(problem, greedy, strengths, settings.n_starts, rivals, settings.open_bar)


class ComponentSearch:
    """The path of one component, on what the ``earlier`` ones leave of Σxy."""

    def __init__(self, data: Source, settings: Settings, earlier: list[Path]) -> None:
        self._settings = settings.for_component(len(earlier))
        self._first = earlier[0] if earlier else None
        self._problem = self._settings.problem(data)
        if earlier:
            x, y = stacked_weights(earlier, "x"), stacked_weights(earlier, "y")
            data.keep([*x[0], *y[0]])  # for the next deflation, and for the loadings
            self._problem.deflate(*x, *y)
        self._strengths = self._settings.strengths(self._problem)
        self.path = find_path(self._problem, self._settings, self._strengths)

    @property
    def is_spent(self) -> bool:
        """Whether there was nothing left to find."""
        last = self.path.stage(-1)
        return self._first is not None and _is_spent(self._problem, last, self._first)

    def component(self, stage: int = -1) -> Path:
        """That stage, or the path's end if that comes first; refined if the settings say so."""
        greedy = self.path.stage(min(stage, len(self.path.objective) - 1))
        if not self._settings.refine or self.is_spent:
            return greedy
        return refined(self._problem, greedy, self._strengths, self._settings)


def find_components(data: Source, settings: Settings) -> FoundComponents:
    """Up to ``settings.n_components`` components; fewer, with a note, if Σxy runs out of rank."""
    if settings.is_dense:
        found = _dense_components(settings.problem(data), settings.n_components)
    else:
        found = _deflated_components(data, settings)
    found.notes.extend(missing_components(len(found.components), settings))
    return found


def missing_components(n_found: int, settings: Settings) -> list[str]:
    """A note, if fewer were found than asked for."""
    if n_found == settings.n_components:
        return []
    return [
        f"The rank of Σxy ran out: there are only {n_found} of the {settings.n_components} "
        "components asked for."
    ]


def _dense_components(problem: Problem, count: int) -> FoundComponents:
    """Classical CCA: all components from one decomposition."""
    first, *later = canonical_pairs(problem, read_usable(problem), count)
    later = [pair for pair in later if not _is_spent(problem, pair, first)]
    notes = []
    if problem.is_perfect(first.objective[0]):
        notes.append(
            "The correlation is 1: either the views share a variable, or there are too few "
            "samples for this many features. Use ridge='auto', or choose k_x and k_y."
        )
    return FoundComponents(path=first, components=[first, *later], notes=notes)


def _deflated_components(data: Source, settings: Settings) -> FoundComponents:
    """One search for each component."""
    paths: list[Path] = []
    found: list[Path] = []
    while len(found) < settings.n_components:
        search = ComponentSearch(data, settings, found)
        if search.is_spent:
            break
        paths.append(search.path)
        found.append(search.component())
    notes = dict.fromkeys(note for path in paths for note in path.notes)
    return FoundComponents(path=paths[0], components=found, notes=list(notes))


def _is_spent(problem: Problem, component: Path, first: Path) -> bool:
    """Whether nothing but round-off is left of Σxy."""
    return bool(component.objective[0] <= _SPENT_MARGIN * problem.round_off * first.objective[0])


def stacked_weights(components: list[Path], view: str) -> tuple[Ints, Floats]:
    """The variables that any component uses in view "x" or "y", and their weights.

    The joint positions are sorted, and the weights have shape (components, variables).
    """
    parts = [(getattr(c, f"{view}_index"), getattr(c, f"{view}_weights")[0]) for c in components]
    union = np.unique(np.concatenate([indices for indices, _ in parts]))
    weights = np.zeros((len(parts), len(union)))
    for row, (indices, values) in zip(weights, parts, strict=True):
        row[np.searchsorted(union, indices)] = values
    return union, weights
