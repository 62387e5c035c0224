"""Opens a saved model of either kind."""

from collections.abc import Mapping
from typing import Any

from daskcca.estimators.model_store import read_model
from daskcca.estimators.sparse_cca import SparseCCA
from daskcca.estimators.sparse_cca_cv import SparseCCACV
from daskcca.storage.location import StoreLocation


def load(
    store: Any, *, storage_options: Mapping[str, Any] | None = None
) -> SparseCCA | SparseCCACV:
    """The model that ``save`` wrote. Every piece is checked as it is read."""
    attributes, arrays = read_model(StoreLocation(store, storage_options))
    if attributes["estimator"] == "SparseCCACV":
        return SparseCCACV._decode(attributes, arrays)
    return SparseCCA._decode(attributes, arrays)
