"""A test's or stability's whole result as a JSON file. docs/formats.md describes it."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from daskcca.covariances.data_info import DataInfo
from daskcca.errors import StoreError
from daskcca.inference.significance import OF_X_AND_Y, Significance
from daskcca.inference.stability import Stability, data_info_of, stability_of
from daskcca.search.source import side_by_side
from daskcca.storage.files import read_file
from daskcca.storage.pieces import json_digest, json_from_array, json_to_array
from daskcca.storage.urls import redact

RESULT_VERSION = 1
_TEST_ARRAYS = ("pvalues", "statistic", "null")


def is_result_file(path: Any) -> bool:
    return os.fspath(path).lower().endswith(".json")


def result_bytes(result: Significance | Stability) -> bytes:
    if isinstance(result, Significance):
        kind, content = "significance", _encode_test(result)
    else:
        kind, content = "stability", _encode_stability(result)
    document = {"daskcca_format": kind, "format_version": RESULT_VERSION, **content}
    return json.dumps({**document, "checksum": json_digest(document)}).encode()


def read_result(path: Any, storage_options: Mapping[str, Any] | None) -> Significance | Stability:
    name, content = redact(os.fspath(path)), read_file(path, storage_options)
    decoders: dict[str, Any] = {"significance": _decode_test, "stability": _decode_stability}
    try:
        document = dict(json.loads(content))
        decode = decoders[document["daskcca_format"]]
        version = int(document["format_version"])
    except (ValueError, KeyError, TypeError):
        raise StoreError(
            f"{name} is not a whole result of daskcca. Write one with -o result.json on daskcca "
            "permutation-test, holdout-test or stability; what --json prints is only a summary."
        ) from None
    if version > RESULT_VERSION:
        raise StoreError(
            f"{name} has result format version {version}, which is newer than the version "
            f"{RESULT_VERSION} that this daskcca reads. Upgrade daskcca."
        )
    if document.pop("checksum", None) != json_digest(document):
        raise StoreError(f"{name} was changed or damaged. Run the command that wrote it again.")
    return decode(document)


def _encode_test(result: Significance) -> dict[str, Any]:
    arrays = {name: getattr(result, name).to_dict() for name in _TEST_ARRAYS}
    content = {
        **arrays,
        "scheme": result.scheme,
        "shuffled": result.shuffled,
        "notes": result.notes,
    }
    if result.hypothesis != OF_X_AND_Y:
        content["hypothesis"] = result.hypothesis
    if result.view is not None:
        content["view"] = result.view
    if result.by_view is not None:
        content["by_view"] = result.by_view.to_dict()
    return content


def _decode_test(document: dict[str, Any]) -> Significance:
    arrays = {name: xr.DataArray.from_dict(document[name]) for name in _TEST_ARRAYS}
    return Significance(
        pvalue=float(arrays["pvalues"][0]),
        **arrays,
        scheme=document["scheme"],
        shuffled=document["shuffled"],
        notes=tuple(document["notes"]),
        hypothesis=document.get("hypothesis", OF_X_AND_Y),
        view=document.get("view"),
        by_view=xr.Dataset.from_dict(document["by_view"]) if "by_view" in document else None,
    )


def _encode_stability(result: Stability) -> dict[str, Any]:
    data_info, table = data_info_of(result), result.to_frame()
    attributes, arrays = data_info.encode()
    views = zip(data_info.names, side_by_side(data_info.sizes), strict=True)
    starts = table.view.map({name: view.start for name, view in views})
    return {
        "n_resamples": result.n_resamples,
        "positions": (table.position + starts).tolist(),
        "frequencies": table.frequency.tolist(),
        "data": attributes,
        "labels": json_from_array(arrays["labels"]),
        "left_out": arrays["left_out"].tolist(),
    }


def _decode_stability(document: dict[str, Any]) -> Stability:
    arrays = {
        "labels": json_to_array(document["labels"]),
        "left_out": np.array(document["left_out"]),
    }
    data_info = DataInfo.decode(document["data"], arrays)
    frequency = np.zeros(sum(data_info.sizes))
    frequency[document["positions"]] = document["frequencies"]
    return stability_of(frequency, data_info, document["n_resamples"])
