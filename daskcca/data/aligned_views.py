"""Two views and their confounds, opened, paired and checked: what every job starts from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daskcca.arrays import Floats, Index, Ints, as_array
from daskcca.data import visibility
from daskcca.data.alignment import pair
from daskcca.data.confounds import (
    Confound,
    describe_confounds,
    encode_confounds,
    group_codes,
    timed_columns,
)
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.data.input_options import InputOptions
from daskcca.data.labels import FeatureLabels
from daskcca.data.matching import label_text
from daskcca.data.matrix import Matrix
from daskcca.data.samples import Samples
from daskcca.data.view import View
from daskcca.errors import InputError, printable


@dataclass(frozen=True)
class AlignedViews:
    """X and Y on the same samples: row i of ``samples`` is row ``rows[v][i]`` of view v.

    ``pairing`` says in words how they were paired. ``timed_confounds`` names the confounds that
    are dates or durations.
    """

    views: tuple[View, View]
    rows: tuple[Index, Index]
    samples: Samples
    confounds: list[Confound]
    options: InputOptions
    pairing: str
    timed_confounds: list[str]

    @property
    def confound_values(self) -> Floats | None:
        """Shape (samples, confound columns)."""
        return self.samples.matrices[-1].array if self.confounds else None

    def sample_name(self, row: int) -> str:
        """For messages: the sample's label in X, or its position there."""
        axis = self.views[0].axis
        ids = axis.declared or axis.telling_ids
        position = self.rows[0][row]
        return printable(position if ids is None else label_text(ids.labels[position]))

    def feature_names(self, columns: Ints) -> list[str]:
        """For messages, from rising columns of ``samples``."""
        n_x = self.samples.n_x
        x = self.views[0].labels.names(columns[columns < n_x])
        y = self.views[1].labels.names(columns[columns >= n_x] - n_x)
        return [f"X[{printable(n)}]" for n in x] + [f"Y[{printable(n)}]" for n in y]

    def groups(self, data: Any, name: str = "groups") -> Ints:
        """A number for each sample's label, shape (samples,). ``name`` is the parameter's."""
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

    ``known`` and ``features`` are the confounds and feature labels of an earlier fit.
    """
    x, y, confounds = ready_to_open([x, y], [confounds])
    first, second = options.open_both(x, y, features)
    x_rows, y_rows, pairing = pair(first.axis, second.axis, options.align)
    require_samples(len(x_rows))
    views = [(first, x_rows), (second, y_rows)]
    matrices = [matrix.take(rows) for view, rows in views for matrix in view.matrices]
    described: list[Confound] = []
    timed: list[str] = []
    if confounds is not None:
        table = options.table(confounds, "confounds", views, known)
        described, timed = known or describe_confounds(table), timed_columns(table)
        matrices.append(Matrix.of(encode_confounds(table, described)))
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
    )


def require_samples(count: int) -> None:
    if count < 2:
        raise InputError(
            f"A correlation needs at least two samples, but there is only {count} sample. Check "
            "sample_dim, align and the missing values."
        )
