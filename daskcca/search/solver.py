"""The one entry to the searches: checked settings in, paths and components out."""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.search.backward import backward_path
from daskcca.search.dense import canonical_variates, read_usable
from daskcca.search.forward import forward_path
from daskcca.search.problem import Problem
from daskcca.search.refinement import refine
from daskcca.search.settings import METHODS, Settings
from daskcca.search.shortfalls import shortfall_notes
from daskcca.search.source import Source
from daskcca.search.stages import Path

_SPENT_MARGIN = 10  # each deflation adds round-off of its own


class FoundComponents(NamedTuple):
    """What a search found, and the notes on where it fell short of the settings."""

    path: Path  # the unrefined path of the first component
    components: list[Path]  # one stage each
    notes: list[str]


def find_path(problem: Problem, settings: Settings, strengths: Floats | None = None) -> Path:
    """The unrefined path. Passing ``strengths``, shape (features,), saves a cross scan."""
    sizes = settings.sizes(*problem.sizes)
    if settings.direction == "backward":
        path = backward_path(problem, sizes, settings.method)
    else:
        if strengths is None:
            strengths = settings.strengths(problem)
        path = forward_path(problem, sizes, settings.method, strengths)
    path.notes = shortfall_notes(problem, path, settings.k)
    return path


def refined(problem: Problem, greedy: Path, strengths: Floats, settings: Settings) -> Path:
    """One stage of the settings' path, improved. The other forward paths start too."""
    own_path = settings.direction, settings.method
    rivals = [method for method in METHODS if ("forward", method) != own_path]
    return refine(problem, greedy, strengths, settings.n_starts, rivals, settings.open_bar)


class ComponentSearch:
    """The path of one component, on what the ``earlier`` ones leave of Σxy."""

    def __init__(self, data: Source, settings: Settings, earlier: list[Path]) -> None:
        self._settings = settings.for_component(len(earlier))
        self._first = earlier[0] if earlier else None
        self._problem = self._settings.problem(data)
        if earlier:
            variates = stacked_views(earlier)
            # For the next deflation, and for the loadings.
            data.keep(np.concatenate([positions for positions, _ in variates]))
            self._problem.deflate(variates)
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
        f"The rank of {settings.wording.cross} ran out: there are only {n_found} of the "
        f"{settings.n_components} components asked for."
    ]


def _dense_components(problem: Problem, count: int) -> FoundComponents:
    """Classical CCA. Two views need one decomposition, and more need one for each component."""
    found = canonical_variates(problem, read_usable(problem), count)
    first = found[0]
    while not problem.has_two_views and len(found) < count:
        if _is_spent(problem, found[-1], first):
            break
        problem.deflate(stacked_views(found))
        found += canonical_variates(problem, read_usable(problem), 1)
    later = [component for component in found[1:] if not _is_spent(problem, component, first)]
    notes = []
    if problem.is_perfect(first.objective[0]):
        notes.append(
            "The correlation is 1: either the views share a variable, or there are too few "
            "samples for this many features. Use ridge='auto', or choose "
            f"{problem.wording.all_sizes}."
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


def stacked_weights(components: list[Path], view: int) -> tuple[Ints, Floats]:
    """The variables that any component uses in a view, and their weights.

    The joint positions are sorted, and the weights have shape (components, variables).
    """
    parts = [(component.index[view], component.weights[view][0]) for component in components]
    union = np.unique(np.concatenate([indices for indices, _ in parts]))
    weights = np.zeros((len(parts), len(union)))
    for row, (indices, values) in zip(weights, parts, strict=True):
        row[np.searchsorted(union, indices)] = values
    return union, weights


def stacked_views(components: list[Path]) -> list[tuple[Ints, Floats]]:
    """`stacked_weights` of every view."""
    return [stacked_weights(components, view) for view in range(len(components[0].index))]
