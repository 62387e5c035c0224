"""The model store: one bundle of arrays in a container. docs/formats.md describes it."""

from typing import Any

from daskcca.errors import StoreError
from daskcca.storage.container import Container, RunPointers
from daskcca.storage.lease import Lease
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import Arrays, read_bundle, write_bundle


def require_free(location: StoreLocation, overwrite: bool) -> RunPointers:
    """Raise unless a model may be written here; else return what the place holds now."""
    root = Container(location, "model").read_for_writing()
    if root.current is not None and not overwrite:
        raise StoreError(
            f"{location} holds a model already. Choose another location, or use overwrite=True."
        )
    return root


def write_model(
    location: StoreLocation, attributes: dict[str, Any], arrays: Arrays, overwrite: bool
) -> None:
    """An earlier model stays current until the new one is whole."""
    container = Container(location, "model")
    require_free(location, overwrite)
    with Lease(location) as lease:
        earlier = require_free(location, overwrite).current
        run = container.new_run()
        container.point_to(RunPointers(current=earlier, pending=run), lease)
        write_bundle(location, run, attributes, arrays)
        container.point_to(RunPointers(current=run), lease)


def read_model(location: StoreLocation) -> tuple[dict[str, Any], Arrays]:
    return read_bundle(location, Container(location, "model").finished_run())
