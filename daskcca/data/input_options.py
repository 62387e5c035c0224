"""The user's choices on how views and side tables are opened and paired."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from daskcca.arrays import Index, as_key
from daskcca.data.alignment import ALIGNMENTS, pair, table_rows
from daskcca.data.confounds import (
    Confound,
)
from daskcca.data.ids import Axis
from daskcca.data.labels import FeatureLabels
from daskcca.data.sample_dims import dims_beyond, is_names, spans_both
from daskcca.data.spanning_tables import stacked_columns, with_id_columns
from daskcca.data.view import View, report_time_as_features, view_of
from daskcca.errors import InputError, check_choice
from daskcca.readers import Field, is_list_of_fields, open_side_table, to_fields


@dataclass(frozen=True)
class InputOptions:
    """The user's choices on how inputs are opened and paired."""

    sample_dim: Any = None
    align: str = "exact"
    storage_options: Mapping[str, Any] | None = field(default=None, repr=False)
    missing_confounds: str = "error"

    def __post_init__(self) -> None:
        check_choice("align", self.align, ALIGNMENTS)
        check_choice("missing_confounds", self.missing_confounds, ("error", "drop"))
        is_sequence = isinstance(self.sample_dim, tuple | list)
        if is_sequence and not (self._is_pair or is_names(self.sample_dim)):
            raise InputError(
                "sample_dim must be one name or axis, a pair with one for each view, or the names "
                "of the dimensions that the samples span."
            )

    @property
    def drops_samples(self) -> bool:
        """Whether samples without confounds are left out."""
        return self.missing_confounds == "drop"

    @property
    def _is_pair(self) -> bool:
        return isinstance(self.sample_dim, tuple | list) and len(self.sample_dim) == 2

    def open(self, data: Any, view: int, features: FeatureLabels | None = None) -> View:
        """Open X (``view`` 0) or Y (1) by itself. ``features`` are its labels in a fit."""
        fields = to_fields(data, "XY"[view], self.storage_options, features or ())
        return self._view(data, fields, view, features)

    def open_both(
        self, x: Any, y: Any, features: tuple[FeatureLabels, FeatureLabels] | None
    ) -> tuple[View, View]:
        """Open X and Y, where one may show what is meant for the other."""
        known = features or (None, None)
        fields = [
            to_fields(data, name, self.storage_options, own or ())
            for data, name, own in zip((x, y), "XY", known, strict=True)
        ]

        def views(options: InputOptions) -> tuple[View, View]:
            first = options._view(x, fields[0], 0, known[0])
            return first, options._view(y, fields[1], 1, known[1], first.sample_dim)

        def pair_up() -> None:
            first, second = views(self)
            pair(first.axis, second.axis, self.align)

        names = self.sample_dim
        if features is None and self._is_pair and is_names(names):
            if spans_both(names, fields, pair_up):
                return views(replace(self, sample_dim=(names, names)))
        return views(self)

    def _view(
        self,
        data: Any,
        fields: list[Field],
        view: int,
        features: FeatureLabels | None,
        likely_dim: str | None = None,
    ) -> View:
        asked = self.sample_dim
        if self._is_pair and not dims_beyond(features, fields[0], asked):
            asked = asked[view]
        opened = view_of(fields, "XY"[view], asked, likely_dim, features, self.align)
        if asked is None and features is None:
            report_time_as_features(opened)
        return replace(opened, labels=replace(opened.labels, is_list=is_list_of_fields(data)))

    def open_table(
        self, data: Any, name: str, views: Sequence[View], known: list[Confound] | None = None
    ) -> tuple[pd.DataFrame, Axis]:
        """A side table (rows, columns) and its rows' labels. ``known`` are a fit's confounds."""
        variables = [confound.name for confound in known or []]
        spans = next((view.axis.spans for view in views if view.axis.spans), ())
        data = stacked_columns(data, spans, name)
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
