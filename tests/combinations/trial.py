"""One case: its fitted model beside what the oracle expects of it."""

from functools import cached_property

import numpy as np

from tests.combinations import fitting, parameters
from tests.combinations.expected_fit import expected_fit, rules_of, samples_of, splits_of, within
from tests.combinations.study import NEW, Study


class Trial:
    """``rows`` are those of the study that were fitted, and ``samples`` has all of its rows."""

    def __init__(self, case, folder):
        self.case, self.study = case, Study(case, folder)
        self.model, self.training, self.batches, self.store = fitting.fit(self.study)
        self.rows = np.concatenate([self.study.kept(batch) for batch in self.batches])
        self.samples = samples_of(self.study, self.rows)
        self.rules = rules_of(self.study)
        self.splits = splits_of(self.study, self.training)
        self.expected = self.refit(self.rows, sees_samples=not case.fits_covariance)

    def refit(self, rows, samples=None, n_components=None, sees_samples=True):
        """The oracle's fit to some rows. ``samples`` may stand in for their values."""
        return expected_fit(
            self.case,
            samples or self.samples.take(rows),
            self.rules._replace(sees_samples=sees_samples),
            within(self.splits, rows),
            n_components or self.case.n_components,
        )

    @cached_property
    def new(self):
        return self.study.deliver("new", NEW, reverses_features=True)

    @cached_property
    def scores(self):
        """Of every sample, shape (samples, components, views). NaN where it cannot be scored."""
        z = self.samples.adjusted(self.rows)
        scores = np.stack([z @ own.weights for own in self.expected.components], axis=1)
        is_empty = np.column_stack([np.isnan(own).all(axis=1) for own in self.study.values])
        return np.where(is_empty[:, None], np.nan, scores)

    def inputs(self, delivery):
        return parameters.inputs(self.case, delivery)

    def by_view(self, result):
        """A method's results as a list, from a pair or a dict."""
        return [result[name] for name in self.case.names] if self.case.is_named else list(result)

    def assert_close(self, actual, expected):
        tolerance = self.case.tolerance
        np.testing.assert_allclose(np.asarray(actual), expected, rtol=tolerance, atol=tolerance)
