"""A model as JSON attributes and plain arrays: what both `save` and `pickle` write.

docs/formats.md describes it. A change that an earlier release would misread needs a new version.
What version 1 lacks is read where it is present, and otherwise takes its default.
"""

from typing import Any

import numpy as np
import pandas as pd

from daskcca.covariances.data_info import DataInfo
from daskcca.data.feature_weights import resolve_feature_weights
from daskcca.data.id_sketch import IdSketch
from daskcca.estimators.saving.cv_format import decode_choices, encode_choices
from daskcca.estimators.saving.splitter_format import decode_splitter, encode_splitter
from daskcca.results.cautions.noise import Departures
from daskcca.results.fitted_model import FittedModel, Variates
from daskcca.results.links import Links
from daskcca.results.patterns import Patterns
from daskcca.results.stand_ins import StandIns
from daskcca.search.stages import Path
from daskcca.storage.pieces import Arrays

Attributes = dict[str, Any]

_PATH_ARRAYS = (
    "x_index",
    "y_index",
    "x_weights",
    "y_weights",
    "k_x",
    "k_y",
    "objective",
    "correlation",
)
_NOT_SAVED = ("store", "overwrite", "storage_options")  # places and credentials
# The fields of `FittedModel` that are records of arrays, or None. Each array is "<field>_<name>".
_OPTIONAL_RECORDS: dict[str, Any] = {
    "departures": Departures,
    "patterns": Patterns,
    "stand_ins": StandIns,
    "training_ids": IdSketch,
    "links": Links,
}


def encode_fit(fitted: FittedModel) -> tuple[Attributes, Arrays]:
    attributes, arrays = fitted.data_info.encode()
    attributes |= {"path": fitted.path_attributes, "notes": fitted.notes}
    attributes["cautions"] = list(fitted.cautions)
    arrays |= {"correlations": fitted.correlations, "objectives": fitted.objectives}
    arrays |= {f"path_{name}": getattr(fitted.path, name) for name in _PATH_ARRAYS}
    for view, variates in zip("xy", fitted.variates, strict=True):
        arrays |= {f"{view}_{name}": array for name, array in variates._asdict().items()}
    arrays |= _encode_records(fitted)
    tuned = fitted.cross_validation
    attributes["estimator"] = "SparseCCA" if tuned is None else "SparseCCACV"
    if tuned is not None:
        attributes["choice"], cv_arrays = encode_choices(tuned)
        arrays |= cv_arrays
    return attributes, arrays


def decode_fit(attributes: Attributes, arrays: Arrays) -> FittedModel:
    x, y = (
        Variates(**{name: arrays[f"{view}_{name}"] for name in Variates._fields}) for view in "xy"
    )
    path_arrays: dict[str, Any] = {name: arrays[f"path_{name}"] for name in _PATH_ARRAYS}
    return FittedModel(
        data_info=DataInfo.decode(attributes, arrays),
        variates=(x, y),
        correlations=arrays["correlations"],
        objectives=arrays["objectives"],
        path=Path.of_two_views(**path_arrays),
        path_attributes=attributes["path"],
        notes=attributes["notes"],
        cautions=tuple(attributes.get("cautions", ())),
        cross_validation=decode_choices(attributes, arrays) if "choice" in attributes else None,
        **_decode_records(arrays),
    )


def _encode_records(fitted: FittedModel) -> Arrays:
    arrays: Arrays = {}
    for field in _OPTIONAL_RECORDS:
        if (record := getattr(fitted, field)) is not None:
            arrays |= {f"{field}_{name}": array for name, array in record._asdict().items()}
    return arrays


def _decode_records(arrays: Arrays) -> dict[str, Any]:
    return {
        field: record_type(**{name: arrays[f"{field}_{name}"] for name in record_type._fields})
        for field, record_type in _OPTIONAL_RECORDS.items()
        if f"{field}_{record_type._fields[0]}" in arrays
    }


def encode_model(parameters: dict[str, Any], fitted: FittedModel) -> tuple[Attributes, Arrays]:
    """A fit with its estimator's parameters, for a store. Pickles keep parameters as they are."""
    attributes, arrays = encode_fit(fitted)
    saved = {name: value for name, value in parameters.items() if name not in _NOT_SAVED}
    if not isinstance(saved.get("feature_weights"), str | None):
        resolved = resolve_feature_weights(saved.pop("feature_weights"), fitted.data_info.labels)
        arrays["feature_weights"] = np.asarray(resolved)
    attributes["parameters"] = {name: _as_json(value) for name, value in saved.items()}
    return attributes, arrays


def decode_model(attributes: Attributes, arrays: Arrays) -> tuple[dict[str, Any], FittedModel]:
    """The estimator's parameters, and its fit."""
    fitted = decode_fit(attributes, arrays)
    parameters: dict[str, Any] = {}
    later = attributes.get("later_parameters", {})  # where version 1 may keep `start`
    for name, value in (attributes["parameters"] | later).items():
        is_pair = isinstance(value, list) and name != "ridge_grid"
        parameters[name] = tuple(value) if is_pair else value
    if isinstance(parameters.get("cv"), dict):
        parameters["cv"] = decode_splitter(parameters["cv"])
    if "feature_weights" in arrays:
        n_x = fitted.data_info.labels[0].size
        parameters["feature_weights"] = tuple(np.split(arrays["feature_weights"], [n_x]))
    return parameters, fitted


def _as_json(value: Any) -> Any:
    """A parameter in JSON's types. An unknown object is recorded by its name."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, tuple | list | range | pd.Index | pd.Series):
        return [_as_json(item) for item in value]
    is_plain = value is None or isinstance(value, str | int | float)
    return value if is_plain else encode_splitter(value) or f"<{type(value).__name__}>"
