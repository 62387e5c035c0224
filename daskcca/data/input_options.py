"""The user's choices on how views and side tables are opened and paired."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from daskcca.arrays import Index, as_key
from daskcca.data.alignment import ALIGNMENTS, table_rows
from daskcca.data.alike_lists import AlikeList
from daskcca.data.common_samples import common_samples
from daskcca.data.confounds import Confound
from daskcca.data.ids import Axis
from daskcca.data.labels import FeatureLabels
from daskcca.data.sample_dims import dims_beyond, is_names, spans_all
from daskcca.data.spanning_tables import stacked_columns, with_id_columns
from daskcca.data.view import View, report_time_as_features, view_of
from daskcca.data.view_names import X_AND_Y, in_order_of_views, names_in_messages
from daskcca.errors import InputError, check_choice
from daskcca.readers import Field, is_list_of_fields, open_side_table, to_fields
from daskcca.readers.failed_reads import reading_chunks


@dataclass(frozen=True)
class InputOptions:
    """The public parameters of these names, and the opening of inputs as they say."""

    sample_dim: Any = None
    align: str = "exact"
    storage_options: Mapping[str, Any] | None = field(default=None, repr=False)
    missing_confounds: str = "error"

    def __post_init__(self) -> None:
        check_choice("align", self.align, ALIGNMENTS)
        check_choice("missing_confounds", self.missing_confounds, ("error", "drop"))

    @property
    def drops_samples(self) -> bool:
        """Whether samples without confounds are left out."""
        return self.missing_confounds == "drop"

    def open(
        self,
        data: Any,
        view: int,
        features: FeatureLabels | None = None,
        names: Sequence[str] = X_AND_Y,
    ) -> View:
        """Open one of the views ``names`` by itself. ``features`` are its labels in a fit."""
        fields = self._fields({view: data}, names, {view: features})[view]
        return self._view(data, fields, view, names, features)

    def open_all(
        self, inputs: Mapping[str, Any], features: Sequence[FeatureLabels] | None
    ) -> list[View]:
        """Open the views, each under its name, where one may show what is meant for the others."""
        names, shown = list(inputs), names_in_messages(list(inputs))
        known = {at: features[at] if features else None for at in range(len(names))}
        fields = self._fields(dict(enumerate(inputs.values())), names, known)

        def views(options: InputOptions) -> list[View]:
            opened: list[View] = []
            for at, data in enumerate(inputs.values()):
                dims = {dim for field in fields[at] for dim in field.dims}
                likely = next((view.sample_dim for view in opened if view.sample_dim in dims), None)
                opened.append(options._view(data, fields[at], at, names, known[at], likely))
            return opened

        def pair_up() -> None:
            common_samples([view.axis for view in views(self)], self.align)

        dims = self.sample_dim
        if features is None and is_names(dims) and len(dims) == len(names):
            if spans_all(dims, dict(zip(shown, fields.values(), strict=True)), pair_up):
                return views(replace(self, sample_dim=[dims] * len(names)))
        return views(self)

    def _fields(
        self, inputs: dict[int, Any], names: Sequence[str], known: dict[int, FeatureLabels | None]
    ) -> dict[int, list[Field]]:
        """By the view's number. Lists that may be one array come last: the others decide."""
        shown, by_view = names_in_messages(names), self._dims_by_view(names)

        def opened(at: int, data: Any) -> list[Field]:
            with reading_chunks():
                return to_fields(data, shown[at], self.storage_options, known[at] or ())

        lists: dict[int, AlikeList] = {}
        fields: dict[int, list[Field]] = {}
        for at, data in inputs.items():
            if alike := AlikeList.of(data, self.sample_dim if by_view is None else by_view[at]):
                lists[at] = alike
            else:
                fields[at] = opened(at, data)
        other = next(iter(fields), None)
        for at, alike in lists.items():
            if (features := known[at]) is not None:
                is_array = alike.is_array_of_fit(features)
            elif other is None:
                is_array = alike.is_array_among(list(lists.values()))
            else:
                with warnings.catch_warnings(action="ignore"):  # it is opened again, and warns then
                    beside = self._view(inputs[other], fields[other], other, names, known[other])
                is_array = alike.is_array_beside(beside.axis)
            fields[at] = opened(at, alike.stacked() if is_array else inputs[at])
        return dict(sorted(fields.items()))

    def _dims_by_view(self, names: Sequence[str]) -> Sequence[Any] | None:
        """None if ``sample_dim`` is the same for all the views."""
        asked = self.sample_dim
        if isinstance(asked, Mapping):
            return in_order_of_views(asked, names, "sample_dim")
        if not isinstance(asked, tuple | list):
            return None
        if len(asked) == len(names):
            return asked
        if not is_names(asked):
            each = "a pair" if len(names) == 2 else f"a dict or a list of {len(names)}"
            raise InputError(
                f"sample_dim must be one name or axis, {each} with one for each view, or the names "
                "of the dimensions that the samples span."
            )
        return None

    def _view(
        self,
        data: Any,
        fields: list[Field],
        view: int,
        names: Sequence[str],
        features: FeatureLabels | None,
        likely_dim: str | None = None,
    ) -> View:
        asked, by_view = self.sample_dim, self._dims_by_view(names)
        if by_view is not None and not dims_beyond(features, fields[0], asked):
            asked = by_view[view]
        name = names_in_messages(names)[view]
        with reading_chunks():
            opened = view_of(fields, name, asked, likely_dim, features, self.align)
        if asked is None and features is None:
            report_time_as_features(opened)
        # A list of files that were joined along the samples is one field.
        is_list = is_list_of_fields(data) and opened.fields[0].member is not None
        return replace(opened, labels=replace(opened.labels, is_list=is_list))

    def open_table(
        self, data: Any, name: str, views: Sequence[View], known: list[Confound] | None = None
    ) -> tuple[pd.DataFrame, Axis]:
        """A side table (rows, columns) and its rows' labels. ``known`` are a fit's confounds."""
        variables = [confound.name for confound in known or []]
        spans = next((view.axis.spans for view in views if view.axis.spans), ())
        data = stacked_columns(data, spans, name)
        with reading_chunks():
            table = open_side_table(data, name, self.storage_options, variables)
        frame, coords, dim = with_id_columns(table, spans)
        if frame.shape[1] == 0:
            raise InputError(f"{name} has no columns. Pass None for no {name}.")
        return frame, Axis(name=name, dim=dim, count=len(frame), coords=coords)

    def table(self, data: Any, name: str, views: Sequence[tuple[View, Index]]) -> pd.DataFrame:
        """Side information with one row for each paired sample. Each view comes with its rows."""
        frame, axis = self.open_table(data, name, [view for view, _ in views])
        paired = [(view.axis, rows) for view, rows in views]
        return frame.iloc[as_key(table_rows(axis, paired, self.align))]
