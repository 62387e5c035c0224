"""Two views and their confounds, opened, paired and checked: what every job starts from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daskcca.arrays import Floats, Index, Ints, as_array, as_key, subindex
from daskcca.data import visibility
from daskcca.data.alignment import pair, table_rows
from daskcca.data.confounds import (
    Confound,
    describe_confounds,
    encode_confounds,
    group_codes,
    rows_with_confounds,
    timed_columns,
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
    """X and Y on the same samples: row i of ``samples`` is row ``rows[v][i]`` of view v.

    ``pairing`` says in words how they were paired. ``timed_confounds`` names the confounds that
    are dates or durations. ``with_confounds`` tells for each paired sample whether it stayed, if
    any were left out for missing confounds.
    """

    views: tuple[View, View]
    rows: tuple[Index, Index]
    samples: Samples
    confounds: list[Confound]
    options: InputOptions
    pairing: str
    timed_confounds: list[str]
    with_confounds: np.ndarray | None = None

    @property
    def confound_values(self) -> Floats | None:
        """Shape (samples, confound columns)."""
        return self.samples.matrices[-1].array if self.confounds else None

    def sample_name(self, row: int) -> str:
        """For messages: the sample's label in X, or its position there."""
        return _sample_name(self.views[0].axis, self.rows[0][row])

    def feature_names(self, columns: Ints) -> list[str]:
        """For messages, from rising columns of ``samples``."""
        n_x = self.samples.n_x
        x = self.views[0].labels.names(columns[columns < n_x])
        y = self.views[1].labels.names(columns[columns >= n_x] - n_x)
        return [f"X[{printable(n)}]" for n in x] + [f"Y[{printable(n)}]" for n in y]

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
    x: Any,
    y: Any,
    options: InputOptions,
    confounds: Any = None,
    known: list[Confound] | None = None,
    features: tuple[FeatureLabels, FeatureLabels] | None = None,
) -> AlignedViews:
    """Open and pair the views, without reading their values.

    ``known`` and ``features`` are the confounds and feature labels of an earlier fit. Levels that
    it never saw are added to its own.
    """
    x, y, confounds = ready_to_open([x, y], [confounds])
    first, second = options.open_both(x, y, features)
    x_rows, y_rows, pairing = pair(first.axis, second.axis, options.align)
    require_samples(len(x_rows))
    described: list[Confound] = []
    timed: list[str] = []
    coded, with_confounds = [], None
    if confounds is not None:
        frame, axis = options.open_table(confounds, "confounds", [first, second], known)
        paired = [(first.axis, x_rows), (second.axis, y_rows)]
        rows = table_rows(axis, paired, options.align, allows_absent=options.drops_samples)
        kept = (
            rows_with_confounds(frame, rows, known) if options.drops_samples else range(len(rows))
        )
        if len(kept) < len(rows):
            with_confounds = np.isin(np.arange(len(rows)), as_array(kept))
            _report_dropped(first.axis, as_array(x_rows)[~with_confounds], len(kept))
            pairing += f"; {len(rows) - len(kept):,} left out for missing confounds"
            x_rows, y_rows, rows = (subindex(own, kept) for own in (x_rows, y_rows, rows))
        table = frame.iloc[as_key(rows)]
        described = with_new_levels(table, known) if known else describe_confounds(table)
        timed = timed_columns(table)
        coded = [Matrix.of(encode_confounds(table, described))]
    views = [(first, x_rows), (second, y_rows)]
    matrices = [matrix.take(own) for view, own in views for matrix in view.matrices] + coded
    samples = Samples.of(
        matrices=matrices,
        n_x=first.labels.size,
        n_y=second.labels.size,
        probes=visibility.probes_of([*first.fields, *second.fields]),
    )
    return AlignedViews(
        views=(first, second),
        rows=(x_rows, y_rows),
        samples=samples,
        confounds=described,
        options=options,
        pairing=pairing,
        timed_confounds=timed,
        with_confounds=with_confounds,
    )


def _sample_name(axis: Axis, position: int) -> str:
    ids = axis.declared or axis.telling_ids
    return printable(position if ids is None else label_text(ids.labels[position]))


def _report_dropped(axis: Axis, dropped: Ints, n_left: int) -> None:
    some = a_few([_sample_name(axis, position) for position in dropped[:_NAMED_SAMPLES]])
    found = f"{len(dropped):,} sample(s) with missing confounds (such as {some})"
    if n_left < 2:
        raise InputError(
            f"Only {n_left} sample is left without the {found}. Leave out the confounds that are "
            "mostly missing."
        )
    warn(f"Left out {found}.")


def require_samples(count: int) -> None:
    if count < 2:
        raise InputError(
            f"A correlation needs at least two samples, but there is only {count} sample. Check "
            "sample_dim, align and the missing values."
        )
