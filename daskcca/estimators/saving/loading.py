"""Opens a saved model of any kind."""

from collections.abc import Mapping
from typing import Any

from daskcca.estimators.base import set_fit
from daskcca.estimators.multi_sparse_cca import MultiSparseCCA
from daskcca.estimators.multi_sparse_cca_cv import MultiSparseCCACV
from daskcca.estimators.saving.model_format import decode_model
from daskcca.estimators.saving.model_store import read_model
from daskcca.estimators.sparse_cca import SparseCCA
from daskcca.estimators.sparse_cca_cv import SparseCCACV
from daskcca.parameter_docs import with_parameter_docs
from daskcca.storage.location import StoreLocation

_ESTIMATORS = {
    "SparseCCA": SparseCCA,
    "SparseCCACV": SparseCCACV,
    "MultiSparseCCA": MultiSparseCCA,
    "MultiSparseCCACV": MultiSparseCCACV,
}


@with_parameter_docs
def load(
    store: Any, *, storage_options: Mapping[str, Any] | None = None
) -> SparseCCA | SparseCCACV | MultiSparseCCA | MultiSparseCCACV:
    """Open a saved model. Every piece is checked as it is read.

    Parameters
    ----------
    store : path, URL or Zarr store
        Where a model's ``save``, or ``-o`` on the command line, wrote it.
    <storage_options>

    Returns
    -------
    SparseCCA, SparseCCACV, MultiSparseCCA or MultiSparseCCACV
        The fitted model. Its `store` and `storage_options` were not saved. Nor was a splitter,
        unless it was one of scikit-learn's, with a number or None for its seed.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
    >>> daskcca.SparseCCA(k_x=2, k_y=1).fit(X, Y).save("model.zarr")
    >>> daskcca.load("model.zarr")
    SparseCCA(k_x=2, k_y=1)
    """
    attributes, arrays = read_model(StoreLocation(store, storage_options))
    parameters, fitted = decode_model(attributes, arrays)
    model = _ESTIMATORS[attributes["estimator"]](**parameters)
    set_fit(model, fitted)
    return model
