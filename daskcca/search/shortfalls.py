"""What to say when a search has nothing to choose from, or ends short of its sizes."""

from collections.abc import Sequence

from daskcca.errors import InputError
from daskcca.search.problem import Problem
from daskcca.search.stages import Path


def require_variation(problem: Problem) -> None:
    """Raise unless each view has a variable that can be chosen."""
    for view in range(len(problem.sizes)):
        if problem.rank_limit(view) < 1:
            name = problem.wording.view(view)
            raise InputError(
                f"{name[0].upper()}{name[1:]} has no variable that varies in the samples being "
                "fitted, so there is nothing to correlate. Check the input, and any folds or "
                "confounds."
            )


def shortfall_notes(problem: Problem, path: Path, sizes: Sequence[int | None]) -> list[str]:
    """Say why the last stage has fewer working variables than were asked for."""
    notes, wording = [], problem.wording
    for view, (reached, wanted) in enumerate(zip(path.sizes(), sizes, strict=True)):
        if wanted is None or reached >= wanted:
            continue
        if reached == problem.n_usable(view):
            cause = "all its other variables are constant or left out"
        elif reached == problem.max_rank:
            cause = (
                f"the samples allow only {reached} independent variables (ridge='auto' lifts this)"
            )
        else:
            cause = "all its other variables are constant or collinear with those chosen"
        notes.append(
            f"The rank of {wording.view(view)} ran out at {wording.size(view)}={reached}, short of "
            f"the {wanted} asked for: {cause}."
        )
    perfect = [problem.is_perfect(value) for value in path.objective]
    if any(perfect[:-1]):
        enough = "+".join(map(str, path.sizes(perfect.index(True))))
        notes.append(
            f"The correlation reaches 1 with {enough} variables, where the "
            "joint rank runs out, so later variables get weight zero. Either the views share a "
            "variable or there are too few samples: use ridge='auto' or a smaller k."
        )
    return notes
