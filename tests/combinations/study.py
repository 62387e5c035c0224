"""A case's made-up samples: as plain arrays for the oracle, and as a user would have them."""

from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.combinations.formats import WRITERS, Request
from tests.combinations.options import FORMATS, GENOTYPES, UNLABELLED

WIDTHS = (8, 6, 6, 4)  # the oracle tries every subset
FIRST_BATCH, SECOND_BATCH, NEW = np.split(np.arange(150), [60, 96])
TRAINING = np.r_[FIRST_BATCH, SECOND_BATCH]
_COUNT = len(TRAINING) + len(NEW)


def _formats(case, rng):
    """Of each view. In a mixture, the second is often like the first."""
    n_others = len(case.names) - 1
    if case.other_formats == "frames":
        return [case.format] + ["table" if case.command_line else "frame"] * n_others
    unfit = {"sparse"} if case.command_line else set()
    needs_ids = case.format in UNLABELLED and case.ids not in ("same", "position")
    if needs_ids or case.ids == "months":
        unfit |= {*UNLABELLED}
    others = rng.choice([name for name in FORMATS if name not in unfit], n_others).tolist()
    if case.format not in unfit and rng.random() < 0.5:
        others[0] = case.format
    return [case.format, *others]


def _about(case, rng):
    """What is known of each sample besides the views."""
    about = pd.DataFrame(
        {
            "age": rng.normal(50, 10, _COUNT),
            "dose": rng.normal(size=_COUNT),
            "site": rng.choice(["east", "north", "west"], _COUNT),
            "family": [f"family{at // 3:02}" for at in range(_COUNT)],
            "clinic": rng.choice(list("abcd"), _COUNT),
            "kind": rng.choice(["case", "control"], _COUNT),
        }
    )
    if case.sigma == "appended":  # the second batch brings a new level
        about.loc[FIRST_BATCH, "site"] = rng.choice(["north", "west"], len(FIRST_BATCH))
    if case.confounds == "gaps":
        about.loc[[7, 31, 70, 111], "age"] = np.nan
    return about


def _view(rng, factors, width, is_whole, is_sparse):
    """Shape (samples, width). Features differ in their scale, mean and tails."""
    values = factors @ rng.normal(size=(factors.shape[1], width)) * 0.6
    values += rng.normal(size=values.shape)
    if is_whole:
        values = np.digitize(values / values.std(axis=0), [-0.5, 0.7]).astype(float)
    else:
        values[:, 1] = values[:, 1] ** 3 / 4
        values = values * rng.uniform(0.5, 3, width) + rng.normal(0, 3, width)
    return (
        values * (rng.random(values.shape) < (0.4 if is_whole else 0.26)) if is_sparse else values
    )


def _make_gaps(case, views, rng):
    if case.missing != "error":
        # A store whose values were filled in takes no further batch.
        rows = np.arange(len(FIRST_BATCH) * (case.sigma == "appended"), _COUNT)
        for view, feature in (0, 0), (0, 5), (-1, 2):
            views[view][rng.choice(rows, 8), feature] = np.nan
    if case.blanks:
        views[0][:, 3], views[1][:, 4] = np.nan, 1.0
        views[rng.integers(len(views))][[11, 77, 120]] = np.nan


class Delivery(NamedTuple):
    """Some samples as the product gets them. Rows are those of the whole study."""

    views: dict
    rows: list  # of each view, in its own order
    paired: np.ndarray  # those that every view has, in the first view's order
    table_rows: np.ndarray  # of any confounds, groups and classes
    folder: object


class Study:
    """``values`` has an array (samples, features) for each view, and ``about`` a row a sample."""

    def __init__(self, case, folder):
        rng = np.random.default_rng(case.seed)
        self.case, self.folder = case, folder
        self.formats, self.about = _formats(case, rng), _about(case, rng)
        age = self.about.age.fillna(50) / 10 - 5
        factors = np.column_stack([rng.normal(size=(_COUNT, 3)), age, self.about.site == "east"])
        self.values = [
            _view(
                rng,
                factors,
                width,
                is_whole=name in GENOTYPES or (case.values == "int8" and name == case.format),
                is_sparse=name in ("sparse", "h5ad"),
            )
            for name, width in zip(self.formats, WIDTHS, strict=False)
        ]
        _make_gaps(case, self.values, rng)
        self.sizes = [values.shape[1] for values in self.values]
        self.labelled = [at for at, name in enumerate(self.formats) if name not in UNLABELLED]

    @property
    def confound_columns(self):
        return {None: [], "numbers": ["age", "dose"]}.get(self.case.confounds, ["age", "site"])

    def is_by_feature(self, at):
        """Beyond the first view, only in the formats that have that layout."""
        can_turn = at == 0 or self.formats[at] not in GENOTYPES
        return self.case.layout == "by feature" and can_turn

    def ids(self, at):
        """Of all the samples, as that view labels them."""
        if self.case.ids == "months":
            months = pd.date_range("2001", periods=_COUNT, freq="MS", name="time")
            return months + pd.Timedelta(days=at)
        prefix = "pqrt"[at] if self.case.ids == "position" else "s"
        forms = [prefix + "{}"] if self.case.ids == "position" else ["s{}", "{:04}", None]
        form = forms[self.case.seed % len(forms)]
        # Some formats turn whole numbers into text, and others keep them.
        labels = [form.format(row) if form else 5000 + row for row in range(_COUNT)]
        return pd.Index(labels, name="sample")

    def _rows_by_view(self, rows, rng):
        if self.case.ids in ("same", "position"):
            return [rows] * len(self.formats)
        by_view = {}
        for at in self.labelled:
            own = rng.permutation(rows)
            own = own if self.case.ids == "shuffled" else own[at + 1 :]
            is_sorted = self.case.ids == "months" and self.formats[at] == "netcdf"
            by_view[at] = np.sort(own) if is_sorted else own
        # A view without ids follows the first that has as many samples.
        return [by_view.get(at, by_view[self.labelled[0]]) for at in range(len(self.formats))]

    def _written(self, at, rows, folder, reverses_features):
        name = self.case.names[at]
        table = pd.DataFrame(self.values[at][rows], self.ids(at)[rows]).add_prefix(name)
        if table.isin([0, 1, 2]).all(axis=None):
            table = table.astype("int8")
        request = Request(
            table=table.iloc[:, ::-1] if reverses_features and at in self.labelled else table,
            path=folder / name,
            by_feature=self.is_by_feature(at),
            needs_file=self.case.command_line,
            rng=np.random.default_rng([self.case.seed, at, rows[0]]),
        )
        return WRITERS[self.formats[at]](request)

    def deliver(self, name, rows, reverses_features=False):
        rng = np.random.default_rng([self.case.seed, len(rows)])
        (folder := self.folder / name).mkdir()
        by_view = self._rows_by_view(rows, rng)
        views = [
            self._written(at, own, folder, reverses_features) for at, own in enumerate(by_view)
        ]
        return Delivery(
            views=dict(zip(self.case.names, views, strict=True)),
            rows=by_view,
            paired=by_view[0][np.isin(by_view[0], reduce(np.intersect1d, by_view))],
            table_rows=rng.permutation(rows) if self.has_ids else rows,
            folder=folder,
        )

    @property
    def has_ids(self):
        return bool(self.labelled) and self.case.ids != "position"

    def table(self, delivery, columns):
        """Confounds, groups or classes; None for no columns."""
        if not columns:
            return None
        table = self.about[columns].set_axis(self.ids(0)).iloc[delivery.table_rows]
        return table if self.has_ids else table.reset_index(drop=True)

    def confounds(self, delivery):
        table = self.table(delivery, self.confound_columns)
        lacks_rows = self.case.confounds == "gaps" and self.has_ids and self.case.seed % 2
        return table.dropna() if lacks_rows else table

    def with_confounds(self, rows):
        return rows[self.about[self.confound_columns].notna().all(axis=1).to_numpy()[rows]]

    def kept(self, delivery):
        """The paired samples that have their confounds, and some value in every view."""
        rows = self.with_confounds(delivery.paired)
        return rows[np.all([~np.isnan(own[rows]).all(axis=1) for own in self.values], axis=0)]
