"""Opens a batch as a store has its samples: the same views, features, confounds and options."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from daskcca.arrays import Ints, as_index, chunk_of
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import CovarianceOptions, IOCounters
from daskcca.covariances.store.finished import StoredCovariance, open_finished
from daskcca.covariances.store.format import is_on_demand
from daskcca.data.aligned_views import AlignedViews, open_aligned
from daskcca.data.alleles import OtherAlleles
from daskcca.data.input_options import InputOptions
from daskcca.data.labels import FeatureLabels
from daskcca.data.matrix import Matrix
from daskcca.data.view import View
from daskcca.data.view_names import default_names
from daskcca.errors import InputError, StoreError, a_few, warn
from daskcca.storage.container import Container
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import DamageError

_NAMED = 10  # views, confounds or features in a message


class OpenBatch(NamedTuple):
    """New samples, and the finished run that they are to join."""

    stored: StoredCovariance
    given: AlignedViews  # as the user gave them
    aligned: AlignedViews  # with the store's features, in its order


def open_batch(
    views: Mapping[str, Any], confounds: Any, inputs: InputOptions, options: CovarianceOptions
) -> OpenBatch | None:
    """None if the store holds no finished Σ yet. Reads no samples."""
    if (stored := _finished_run(StoreLocation(options.store, inputs.storage_options))) is None:
        return None
    info = stored.data_info
    _require_same_options(info, options, has_confounds=confounds is not None)
    views = _by_name(views, info)
    given = open_aligned(views, inputs, confounds, info.confounds, info.labels, is_batch=True)
    return OpenBatch(stored=stored, given=given, aligned=_with_features(given, info.labels))


def _finished_run(location: StoreLocation) -> StoredCovariance | None:
    pointers = Container(location, "covariance").read_for_writing()
    # Where the root was lost, a finished run is found as the pending one.
    if (name := pointers.current or pointers.pending) is None:
        return None
    if is_on_demand(location, name):
        raise StoreError(
            f"The store {location} holds the work of an on-demand job, which has no Σ to add to. "
            "Give all the samples to one job, or start a store with strategy='stored'."
        )
    try:
        return open_finished(location, name, IOCounters())
    except DamageError:
        if pointers.current:
            raise
        return None


def _require_same_options(info: DataInfo, options: CovarianceOptions, has_confounds: bool) -> None:
    asked = {"center": bool(options.center), "precision": options.precision}
    for name, value in asked.items():
        if value != (own := getattr(info, name)):
            raise InputError(
                f"The store was made with {name}={own!r}, and a batch cannot change that. Append "
                f"with {name}={own!r}."
            )
    if has_confounds and not info.confounds:
        raise InputError(
            "The store was made without confounds, so its samples cannot be adjusted for any. "
            "Append without confounds, or compute a new store from all the samples."
        )
    if info.confounds and not has_confounds:
        names = a_few([confound.name for confound in info.confounds], _NAMED)
        raise InputError(
            f"The store was made with the confounds {names}. Give them for the batch too, with "
            "confounds=."
        )


def _by_name(views: Mapping[str, Any], info: DataInfo) -> dict[str, Any]:
    """In the store's order. Views without names of their own are taken as they come."""
    if set(views) == set(info.names):
        return {name: views[name] for name in info.names}
    if tuple(views) == default_names(len(info.names)):
        return dict(zip(info.names, views.values(), strict=True))
    raise InputError(
        f"The store has the views {a_few(info.names, _NAMED)}, but the batch has "
        f"{a_few(views, _NAMED)}. Give a batch all the store's views, under their names."
    )


def _with_features(given: AlignedViews, features: tuple[FeatureLabels, ...]) -> AlignedViews:
    views, matrices = [], []
    of_views = iter(given.samples.matrices)
    for view, labels in zip(given.views, features, strict=True):
        _check_variable(view, labels, features)
        own = [next(of_views) for _ in view.matrices]
        matrices += _selected(own, _find_features(labels, view))
        views.append(replace(view, labels=labels))
    samples = replace(
        given.samples,
        matrices=(*matrices, *of_views),  # what is left are the confounds
        sizes=tuple(labels.size for labels in features),
    )
    return replace(given, views=tuple(views), samples=samples)


def _check_variable(view: View, labels: FeatureLabels, features: tuple[FeatureLabels, ...]) -> None:
    """A view's only field is matched whatever its name, which may hide a mix-up of files."""
    if len(labels.grids) > 1 or len(view.labels.grids) > 1:
        return
    stored, given = labels.grids[0].name, view.labels.grids[0].name
    if stored is None or given is None or stored == given:
        return
    differs = f"{view.name} is {a_few([stored])} in the store, but {a_few([given])} in the batch"
    if any(grid.name == given for other in features for grid in other.grids):
        raise InputError(f"{differs}, which is another of its views. Give them in the same order.")
    warn(f"{differs}. They are taken for the same variable.")


def _selected(matrices: list[Matrix], columns: Ints) -> list[Matrix]:
    """These columns of matrices that stand side by side, in this order."""
    edges = np.cumsum([0, *(matrix.shape[1] for matrix in matrices)])
    owners = chunk_of(edges, columns)
    runs = np.split(np.arange(len(columns)), np.flatnonzero(np.diff(owners)) + 1)
    selected = []
    for run in runs:
        owner = owners[run[0]]
        selected.append(matrices[owner].select(as_index(columns[run] - edges[owner])))
    return selected


def _find_features(labels: FeatureLabels, view: View) -> Ints:
    """Where each of the store's features lies in the batch's view, shape (features,)."""
    try:
        found = labels.locate(np.arange(labels.size), view.labels, view.name)
    except OtherAlleles as error:
        raise InputError(
            f"The batch must count the store's alleles, as new data must a fit's. {error}"
        ) from None
    except InputError:  # its message is about a model
        raise _unmatched(labels, view) from None
    if len(extra := np.setdiff1d(np.arange(view.labels.size), found)):
        warn(
            f"Left out {len(extra):,} feature(s) of {view.name} that the store does not have: "
            f"{a_few(view.labels.names(extra))}."
        )
    if _is_labelled(labels) != _is_labelled(view.labels) and labels.size > 1:
        lacking = "batch" if _is_labelled(labels) else "store"
        warn(
            f"The features of {view.name} are matched by position, as the {lacking} has no labels."
        )
    return found


def _unmatched(labels: FeatureLabels, view: View) -> InputError:
    ours, theirs = (own.names(np.arange(own.size)) for own in (labels, view.labels))
    present = set(theirs)
    absent = [name for name in ours if name not in present]
    has_fewer_dims = len(view.labels.grids[0].dims) < len(labels.grids[0].dims)
    if absent and _is_labelled(labels) and _is_labelled(view.labels) and not has_fewer_dims:
        return InputError(
            f"{view.name} lacks {len(absent):,} of the store's features: {a_few(absent, _NAMED)}. "
            "Add them under the same labels. To leave them out for good, add them as NaN and "
            "choose missing='drop-features'."
        )
    return InputError(
        f"The features of {view.name} cannot be matched with the store's: the batch has "
        f"{_layout(view.labels)}, and the store {_layout(labels)}. Give the same features, with "
        "unique labels or in the same order. A single sample needs the samples' dimension too."
    )


def _is_labelled(labels: FeatureLabels) -> bool:
    return len(labels.grids) > 1 or bool(labels.grids[0].coords.coords)


def _layout(labels: FeatureLabels) -> str:
    dims = [
        f"{d}: {n:,}" for grid in labels.grids for d, n in zip(grid.dims, grid.shape, strict=True)
    ]
    return f"{labels.size:,} ({a_few(dims) or 'no dimension'})"
