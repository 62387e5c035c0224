"""Fits a case's model by the route that it drew, and keeps it as it drew."""

import pickle
from typing import NamedTuple

import pytest
from zarr.storage import MemoryStore

import daskcca
from daskcca.covariances.job import Job
from tests.combinations import parameters
from tests.combinations.routes import calls_of, taking_the_routes
from tests.combinations.study import FIRST_BATCH, SECOND_BATCH, TRAINING, Delivery
from tests.helpers import taking


class Fitted(NamedTuple):
    model: object
    training: Delivery  # all the training samples at once
    batches: list  # the deliveries that Σ was made from
    store: object


def covariance(study, delivery, **options):
    options |= parameters.of_pairing(study) | parameters.of_moments(study.case)
    views = parameters.inputs(study.case, delivery)
    return daskcca.covariance(*views, confounds=study.confounds(delivery), **options)


def _batches(study, training):
    if study.case.sigma != "appended":
        return [training]
    first = study.deliver("first", FIRST_BATCH)
    return [first, study.deliver("second", SECOND_BATCH, reverses_features=True)]


def _store(study):
    case = study.case
    is_temporary = case.sigma == "stored" and case.seed % 4 == 0
    return None if is_temporary or case.sigma in ("in memory", "on demand") else study.folder / "Σ"


def fit(study):
    case, training, store = study.case, study.deliver("training", TRAINING), _store(study)
    batches, strategy = _batches(study, training), parameters.strategy(case)
    options = parameters.of_estimator(study, training)
    model = parameters.estimator_type(case)(**options, strategy=strategy, store=store)
    views = parameters.inputs(case, training)
    tables = parameters.tables(study, training, parameters.fold_columns(case))
    with taking_the_routes(study), taking(strategy):
        if case.fits_covariance or case.sigma == "appended":
            for at, batch in enumerate(batches):
                covariance(study, batch, store=store, append=at > 0)
        if case.fits_covariance:
            model.fit_covariance(daskcca.open_covariance(store))
        else:
            model.fit(*views, **tables)
    if case.sigma == "saved on demand":
        with calls_of(Job, "task") as tasks, taking(strategy):
            model.set_params(strategy="auto").fit(*views, **tables)
        assert "strongest-pairs" not in {name for (_, name, *_), _ in tasks}
        with pytest.raises(daskcca.StoreError, match="on-demand job"):
            daskcca.open_covariance(store)
    return Fitted(model=_kept(study, model), training=training, batches=batches, store=store)


def _kept(study, model):
    if study.case.kept == "pickled":
        return pickle.loads(pickle.dumps(model))
    if study.case.kept == "as it is":
        return model
    model.save(store := MemoryStore())
    loaded = daskcca.load(store)
    assert loaded.summary() == model.summary()
    # Only scikit-learn's splitters are saved.
    return (
        loaded.set_params(cv=model.cv) if isinstance(getattr(model, "cv", None), list) else loaded
    )
