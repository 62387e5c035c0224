"""scikit-learn's splitters as JSON, by their names and arguments."""

import inspect
from typing import Any

import numpy as np
from sklearn import model_selection

from daskcca.errors import printable


def _splitter_type(name: str) -> type | None:
    found = getattr(model_selection, name, None) if name in model_selection.__all__ else None
    return found if isinstance(found, type) and hasattr(found, "get_n_splits") else None


def encode_splitter(splitter: Any) -> dict[str, Any] | None:
    """None for any other object, or for a splitter with a generator for its ``random_state``."""
    name = type(splitter).__name__
    if not hasattr(splitter, "split") or type(splitter) is not _splitter_type(name):
        return None
    # The repeated splitters keep the arguments of the plain one apart.
    known = vars(splitter) | getattr(splitter, "cvargs", {})
    arguments = {}
    for parameter in inspect.signature(type(splitter)).parameters:
        value = np.asarray(known.get(parameter))
        if parameter not in known or (value.dtype == object and known[parameter] is not None):
            return None
        arguments[parameter] = value.tolist()
    return {"splitter": name, "arguments": arguments}


def decode_splitter(encoded: dict[str, Any]) -> Any:
    """The splitter; or if this scikit-learn has none like it, its name, which a fit refuses."""
    splitter_type = _splitter_type(encoded["splitter"])
    try:
        if splitter_type is not None:
            return splitter_type(**encoded["arguments"])
    except (TypeError, ValueError):
        pass
    return f"<{printable(encoded['splitter'])}>"
