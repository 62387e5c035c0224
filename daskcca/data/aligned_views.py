"""The views and their confounds, opened, paired and checked: what every job starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from daskcca.arrays import Floats, Index, Ints, as_array, as_key, subindex
from daskcca.data import visibility
from daskcca.data.alignment import table_rows
from daskcca.data.common_samples import common_samples
from daskcca.data.confounds import (
    PLAIN_KINDS,
    Confound,
    column_kinds,
    describe_confounds,
    encode_confounds,
    group_codes,
    rows_with_confounds,
    with_new_levels,
)
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.data.ids import Axis
from daskcca.data.input_options import InputOptions
from daskcca.data.labels import FeatureLabels
from daskcca.data.matching import label_text
from daskcca.data.matrix import Matrix
from daskcca.data.samples import Samples
from daskcca.data.view import View
from daskcca.errors import InputError, a_few, printable, warn

_NAMED_SAMPLES = 4  # examples in a message


@dataclass(frozen=True)
class AlignedViews:
    """Views on the same samples: row i of ``samples`` is row ``rows[v][i]`` of view v.

    ``pairing`` says in words how they were paired. ``confound_kinds`` says what each column of
    the confounds' table holds. ``with_confounds`` tells for each paired sample whether it stayed,
    if any were left out for missing confounds.
    """

    names: tuple[str, ...]
    views: tuple[View, ...]
    rows: tuple[Index, ...]
    samples: Samples
    confounds: list[Confound]
    options: InputOptions
    pairing: str
    confound_kinds: dict[str, str]
    with_confounds: np.ndarray | None = None

    @property
    def labels(self) -> tuple[FeatureLabels, ...]:
        """Of each view's features."""
        return tuple(view.labels for view in self.views)

    @property
    def timed_confounds(self) -> dict[str, str]:
        """The kinds of those that are dates or durations, which are coded in days."""
        return {name: kind for name, kind in self.confound_kinds.items() if kind not in PLAIN_KINDS}

    @property
    def confound_values(self) -> Floats | None:
        """Shape (samples, confound columns)."""
        return self.samples.matrices[-1].array if self.confounds else None

    def sample_name(self, row: int) -> str:
        """For messages: the sample's label in the first view, or its position there."""
        return _sample_name(self.views[0].axis, self.rows[0][row])

    def feature_names(self, columns: Ints) -> list[str]:
        """For messages, from rising columns of ``samples``."""
        return [
            f"{view.name}[{printable(name)}]"
            for view, place in zip(self.views, self.samples.views, strict=True)
            for name in view.labels.names(
                columns[(columns >= place.start) & (columns < place.stop)] - place.start
            )
        ]

    def groups(self, data: Any, name: str = "groups") -> Ints:
        """A number for each sample's label, shape (samples,). ``name`` is the parameter's."""
        if (stayed := self.with_confounds) is not None and len(stayed) < self.views[0].axis.count:
            frame, axis = self.options.open_table(data, name, self.views)
            if not axis.ids and axis.count == len(stayed):  # a row for each pair, in order
                return group_codes(frame[stayed], name)
        views = list(zip(self.views, self.rows, strict=True))
        return group_codes(self.options.table(data, name, views), name)

    def addresses(self) -> list[str]:
        """The paths and URLs of the inputs, where known."""
        return [a for view in self.views for f in view.fields for a in visibility.addresses(f)]

    def stamps(self) -> list[str] | None:
        """What vouches for the values without reading them, if every input has that."""
        stamps = [f.stamp and f.stamp() for view in self.views for f in view.fields]
        return [stamp for stamp in stamps if stamp] if all(stamps) else None

    def side_arrays(self) -> list[np.ndarray]:
        """All that decides the table besides the views' values."""
        # The minus sign tells a range from two positions.
        rows = [np.array([r.start, -r.stop]) if isinstance(r, range) else r for r in self.rows]
        axes = [axis for view in self.views for axis in view.sample_axes]
        confounds = [] if self.confound_values is None else [self.confound_values]
        # Fields that were paired with the others of their view.
        moved = [
            np.append(as_array(matrix.rows), at)
            for view in self.views
            for at, matrix in enumerate(view.matrices)
            if not (isinstance(matrix.rows, range) and matrix.rows.start == 0)
        ]
        return [*rows, np.array(axes), *confounds, *moved]


def open_aligned(
    inputs: Mapping[str, Any],
    options: InputOptions,
    confounds: Any = None,
    known: list[Confound] | None = None,
    features: Sequence[FeatureLabels] | None = None,
    is_batch: bool = False,
) -> AlignedViews:
    """Open and pair the views, which ``inputs`` has by name, without reading their values.

    ``known`` and ``features`` are the confounds and feature labels of an earlier fit. Levels that
    it never saw are added to its own. A batch joins other samples, so one sample is enough.
    """
    *ready, confounds = ready_to_open(list(inputs.values()), [confounds])
    views = options.open_all(dict(zip(inputs, ready, strict=True)), features)
    view_rows, pairing = common_samples([view.axis for view in views], options.align)
    require_samples(len(view_rows[0]), is_batch)
    described: list[Confound] = []
    kinds: dict[str, str] = {}
    coded, with_confounds = [], None
    if confounds is not None:
        frame, axis = options.open_table(confounds, "confounds", views, known)
        paired = [(view.axis, own) for view, own in zip(views, view_rows, strict=True)]
        rows = table_rows(axis, paired, options.align, allows_absent=options.drops_samples)
        kept = (
            rows_with_confounds(frame, rows, known) if options.drops_samples else range(len(rows))
        )
        if len(kept) < len(rows):
            with_confounds = np.isin(np.arange(len(rows)), as_array(kept))
            dropped = as_array(view_rows[0])[~with_confounds]
            _report_dropped(views[0].axis, dropped, len(kept), is_batch)
            pairing += f"; {len(rows) - len(kept):,} left out for missing confounds"
            view_rows = tuple(subindex(own, kept) for own in view_rows)
            rows = subindex(rows, kept)
        table = frame.iloc[as_key(rows)]
        described = with_new_levels(table, known) if known else describe_confounds(table)
        kinds = column_kinds(table)
        coded = [Matrix.of(encode_confounds(table, described))]
    matrices = [
        matrix.take(own)
        for view, own in zip(views, view_rows, strict=True)
        for matrix in view.matrices
    ]
    samples = Samples.of(
        matrices=matrices + coded,
        sizes=tuple(view.labels.size for view in views),
        probes=visibility.probes_of([field for view in views for field in view.fields]),
    )
    return AlignedViews(
        names=tuple(inputs),
        views=tuple(views),
        rows=view_rows,
        samples=samples,
        confounds=described,
        options=options,
        pairing=pairing,
        confound_kinds=kinds,
        with_confounds=with_confounds,
    )


def _sample_name(axis: Axis, position: int) -> str:
    ids = axis.declared or axis.telling_ids
    return printable(position if ids is None else label_text(ids.labels[position]))


def _report_dropped(axis: Axis, dropped: Ints, n_left: int, is_batch: bool) -> None:
    some = a_few([_sample_name(axis, position) for position in dropped[:_NAMED_SAMPLES]])
    found = f"{len(dropped):,} sample(s) with missing confounds (such as {some})"
    if n_left < (1 if is_batch else 2):
        raise InputError(
            f"Only {n_left} sample is left without the {found}. Leave out the confounds that are "
            "mostly missing."
        )
    warn(f"Left out {found}.")


def require_samples(count: int, is_batch: bool = False) -> None:
    if is_batch and not count:
        raise InputError("The batch has no sample with values in every view. Check its inputs.")
    if not is_batch and count < 2:
        raise InputError(
            f"A correlation needs at least two samples, but there is only {count} sample. Check "
            "sample_dim, align and the missing values."
        )
