"""A model as JSON attributes and plain arrays: what both `save` and `pickle` write.

docs/formats.md describes it. A change that an earlier release would misread needs a new version.
What version 1 lacks is read where it is present, and otherwise takes its default.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from daskcca.covariances.data_info import DataInfo
from daskcca.data.feature_weights import resolve_feature_weights
from daskcca.data.id_sketch import IdSketch
from daskcca.estimators.saving.cv_format import decode_choices, encode_choices
from daskcca.estimators.saving.splitter_format import decode_splitter, encode_splitter
from daskcca.estimators.saving.view_format import (
    decode_links,
    decode_path,
    decode_patterns,
    decode_record,
    decode_variates,
    encode_record,
    encode_views,
    view_keys,
)
from daskcca.results.agreement import Agreement
from daskcca.results.cautions.noise import Departures
from daskcca.results.fitted_model import FittedModel
from daskcca.results.stand_ins import StandIns
from daskcca.search.connections import checked_connections, connected_pairs
from daskcca.storage.pieces import Arrays

Attributes = dict[str, Any]

NOT_SAVED = ("store", "overwrite", "storage_options")  # places and credentials
# The fields of `FittedModel` that are records of arrays, or None. Each array is "<field>_<name>".
_OPTIONAL_RECORDS: dict[str, Any] = {
    "departures": Departures,
    "stand_ins": StandIns,
    "training_ids": IdSketch,
    "multi_agreement": Agreement,
}


def encode_fit(fitted: FittedModel) -> tuple[Attributes, Arrays]:
    attributes, arrays = fitted.data_info.encode()
    attributes |= {"path": fitted.path_attributes, "notes": fitted.notes}
    attributes["cautions"] = list(fitted.cautions)
    arrays |= {"correlations": fitted.correlations, "objectives": fitted.objectives}
    arrays |= encode_views(fitted)
    for field in _OPTIONAL_RECORDS:
        if (record := getattr(fitted, field)) is not None:
            arrays |= encode_record(field, record)
    tuned = fitted.cross_validation
    attributes["estimator"] = "MultiSparseCCA" if fitted.is_multi else "SparseCCA"
    if tuned is not None:
        attributes["estimator"] += "CV"
        attributes["choice"], cv_arrays = encode_choices(tuned)
        arrays |= cv_arrays
    return attributes, arrays


def decode_fit(attributes: Attributes, arrays: Arrays) -> FittedModel:
    data_info = DataInfo.decode(attributes, arrays)
    records = {
        field: decode_record(field, record_type, arrays)
        for field, record_type in _OPTIONAL_RECORDS.items()
    }
    keys = view_keys(len(data_info.names), is_multi=records["multi_agreement"] is not None)
    fitted = FittedModel(
        data_info=data_info,
        variates=decode_variates(keys, arrays),
        correlations=arrays["correlations"],
        objectives=arrays["objectives"],
        path=decode_path(keys, arrays),
        path_attributes=attributes["path"],
        notes=attributes["notes"],
        cautions=tuple(attributes.get("cautions", ())),
        cross_validation=decode_choices(attributes, arrays) if "choice" in attributes else None,
        pair_links=decode_links(keys, arrays),
        **records,
    )
    return replace(fitted, patterns=decode_patterns(keys, arrays, fitted))


def encode_model(parameters: dict[str, Any], fitted: FittedModel) -> tuple[Attributes, Arrays]:
    """A fit with its estimator's parameters, for a store. Pickles keep parameters as they are."""
    attributes, arrays = encode_fit(fitted)
    saved = {name: value for name, value in parameters.items() if name not in NOT_SAVED}
    if not isinstance(saved.get("feature_weights"), str | None):
        weights, names = saved.pop("feature_weights"), fitted.names if fitted.is_multi else None
        resolved = resolve_feature_weights(weights, fitted.data_info.labels, names)
        arrays["feature_weights"] = np.asarray(resolved)
    if saved.get("connections") is not None:
        saved["connections"] = _weighted_pairs(saved["connections"], fitted.names)
    if isinstance(saved.get("ridge_grid"), pd.Series):  # its index names no views
        saved["ridge_grid"] = list(saved["ridge_grid"])
    attributes["parameters"] = {name: _as_json(value) for name, value in saved.items()}
    return attributes, arrays


def decode_model(attributes: Attributes, arrays: Arrays) -> tuple[dict[str, Any], FittedModel]:
    """The estimator's parameters, and its fit."""
    fitted = decode_fit(attributes, arrays)
    parameters: dict[str, Any] = {}
    for name, value in attributes["parameters"].items():
        is_pair = isinstance(value, list) and name != "ridge_grid"
        parameters[name] = tuple(value) if is_pair else value
    if isinstance(parameters.get("cv"), dict):
        parameters["cv"] = decode_splitter(parameters["cv"])
    if "feature_weights" in arrays:
        weights = np.split(arrays["feature_weights"], np.cumsum(fitted.data_info.sizes[:-1]))
        by_name = dict(zip(fitted.names, weights, strict=True))
        parameters["feature_weights"] = by_name if fitted.is_multi else tuple(weights)
    if parameters.get("connections") is not None:
        weighted = {(a, b): weight for a, b, weight in parameters["connections"]}
        parameters["connections"] = list(weighted) if set(weighted.values()) == {1} else weighted
    return parameters, fitted


def _weighted_pairs(connections: Any, names: tuple[str, ...]) -> list[tuple[str, str, float]]:
    """One form for all. It goes by name, so that a refit may have the views in another order."""
    matrix = checked_connections(connections, len(names), names)
    return [(names[a], names[b], matrix[a, b]) for a, b in connected_pairs(matrix)]


def _as_json(value: Any) -> Any:
    """A parameter in JSON's types. An unknown object is recorded by its name."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    is_named = isinstance(value, pd.Series) and value.index.inferred_type == "string"
    if is_named or isinstance(value, Mapping):
        return {str(name): _as_json(item) for name, item in value.items()}
    if isinstance(value, tuple | list | range | pd.Index | pd.Series):
        return [_as_json(item) for item in value]
    is_plain = value is None or isinstance(value, str | int | float)
    return value if is_plain else encode_splitter(value) or f"<{type(value).__name__}>"
