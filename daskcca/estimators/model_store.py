"""The model store: one bundle of arrays in a container. docs/formats.md describes it."""

from typing import Any

import numpy as np
import pandas as pd

from daskcca.errors import StoreError
from daskcca.storage.container import Container, RunPointers
from daskcca.storage.lease import Lease
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import Arrays, read_bundle, write_bundle


def require_free(location: StoreLocation, overwrite: bool) -> RunPointers:
    root = Container(location, "model").read_for_writing()
    if root.current is not None and not overwrite:
        raise StoreError(
            f"{location} holds a model already. Choose another location, or use overwrite=True."
        )
    return root


def write_model(
    location: StoreLocation, attributes: dict[str, Any], arrays: Arrays, overwrite: bool
) -> None:
    container = Container(location, "model")
    require_free(location, overwrite)
    with Lease(location) as lease:
        kept, run = require_free(location, overwrite).current, container.new_run()
        container.point_to(RunPointers(kept, run), lease)
        write_bundle(location, run, attributes, arrays)
        container.point_to(RunPointers(run), lease)


def read_model(location: StoreLocation) -> tuple[dict[str, Any], Arrays]:
    return read_bundle(location, Container(location, "model").finished_run())


def plain(value: Any) -> Any:
    """A parameter in JSON's types. An object, such as a splitter, is recorded by its name."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, tuple | list | range | pd.Index | pd.Series):
        return [plain(item) for item in value]
    is_plain = value is None or isinstance(value, str | int | float)
    return value if is_plain else f"<{type(value).__name__}>"
