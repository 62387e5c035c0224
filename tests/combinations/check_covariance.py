"""Σ itself, and the proof of the best subset of two of its views."""

import numpy as np
import pytest

import daskcca
from tests.combinations import fitting, parameters
from tests.combinations.expected_search import Search

SIZES = 2, 1


def best_of_pair(trial):
    """The oracle's search of the first and last views, and its best subset."""
    ends = [0, len(trial.case.names) - 1]
    samples, is_own = trial.samples.take(trial.rows), np.isin(trial.samples.view, ends)
    ridge = parameters.of_objective(trial.study)["ridge"]
    rules = trial.rules._replace(
        sizes=[SIZES],
        connections=1 - np.eye(2),
        ridge=(ridge[0], ridge[-1]) if isinstance(ridge, tuple) else ridge,
        importance=trial.rules.importance[is_own],
        sees_samples=False,
    )
    pair = samples._replace(values=samples.values[:, is_own], view=np.sign(samples.view[is_own]))
    search = Search(pair, rules)
    return search, search.best(SIZES)


def check_certify(trial):
    case, study = trial.case, trial.study
    if trial.store and case.sigma != "saved on demand":
        cov = daskcca.open_covariance(trial.store)
    else:
        where = {"strategy": parameters.strategy(case), "store": trial.store}
        cov = fitting.covariance(study, trial.training, **where)
    z = trial.expected.search.z
    assert cov.n_samples == len(z)
    trial.assert_close(cov.rows(np.arange(z.shape[1])), z.T @ z / len(z))
    cov.verify()
    if len(case.names) > 2:
        with pytest.raises(daskcca.InputError, match=r"for two views.*cov\.pair"):
            daskcca.certify(cov, *SIZES)

    search, wanted = best_of_pair(trial)
    options = parameters.of_objective(study) | {"ridge": search.rules.ridge}
    if case.feature_weights == "numbers":
        options["feature_weights"] = parameters.weights_of_first_view(study), None
    pair = cov.pair(case.names[0], case.names[-1])
    proved, tried = (own(pair, *SIZES, **options) for own in (daskcca.certify, daskcca.exhaustive))
    assert proved.attrs["proved"]
    trial.assert_close(proved.attrs["upper_bound"], wanted.objective)
    for best in proved, tried:
        chosen = [*best.x_index.values, *(study.sizes[0] + best.y_index.values)]
        trial.assert_close(best.objective, [wanted.objective])
        trial.assert_close(np.c_[best.x_weights, best.y_weights][0], wanted.weights.sum(1)[chosen])
