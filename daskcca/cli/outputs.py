"""Where a command's result goes. Every place is checked before the work starts."""

import io
import json
import os
import re
from collections.abc import Callable
from typing import Any

import click
import pandas as pd

from daskcca.cli.messages import say
from daskcca.cli.views import given_paths
from daskcca.errors import InputError, StoreError
from daskcca.estimators.saving.model_store import require_free
from daskcca.inference.result_files import is_result_file, result_bytes
from daskcca.plot.canvas import pyplot
from daskcca.results.export import csv_bytes
from daskcca.storage.files import require_new_file, write_file
from daskcca.storage.location import StoreLocation
from daskcca.storage.urls import absolute, redact

# Whoever writes one of these expects a file of that kind, not a Zarr folder.
_FILE_NAME = re.compile(
    r"^-$|\.(nc|h5|json|tsv|txt|xlsx?|parquet|np[yz]|pkl|zip|gz|png|pdf)$", re.I
)
# The options that name what an output must not overlap.
_OTHER_PATHS = (
    *("store", "saved_model"),
    *("confounds", "groups", "permutation_groups", "classes", "permutations"),
)


def _is_table(path: str) -> bool:
    return path.lower().endswith(".csv")


class Outputs:
    """The places that -o and --plot name. Making one checks that all can be written."""

    def __init__(self, options: dict[str, Any], takes_models: bool) -> None:
        self._paths = options["output"]
        self._plot = options["plot"]
        self._as_json = options["as_json"]
        self._overwrite = options["overwrite"]
        self._storage_options = options["storage_options"]
        taken = _inputs(options)
        for path in [*self._paths, self._plot] if self._plot else self._paths:
            self._check(path, taken, takes_models)
            taken.append(absolute(path))
        if self._plot:
            if not self._plot.lower().endswith((".png", ".svg", ".pdf")):
                raise InputError("--plot takes a .png, .svg or .pdf file.")
            os.environ["MPLBACKEND"] = "agg"
            pyplot()  # a missing Matplotlib is better found now

    def _check(self, path: str, taken: list[str], takes_models: bool) -> None:
        location = StoreLocation(path, self._storage_options)
        location.refuse_overlap(taken)
        _require_writable(location)
        if path == self._plot or _is_table(path) or (is_result_file(path) and not takes_models):
            require_new_file(path, self._overwrite, self._storage_options)
        elif takes_models and not _FILE_NAME.search(path):
            require_free(location, self._overwrite)
        else:
            kinds = "a folder for the model" if takes_models else "a .json file"
            raise InputError(f"-o takes a .csv file, or {kinds}, not {redact(path)}.")

    def deliver(
        self,
        *,
        text: str,
        document: Any,
        table: pd.DataFrame,
        draw: Callable[[], Any],
        result: Any,
    ) -> None:
        """The result is printed first, so that a failed write cannot lose it."""
        click.echo(json.dumps(document) if self._as_json else text)
        for path in self._paths:
            if _is_table(path):
                write_file(path, csv_bytes(table), self._overwrite, self._storage_options)
            elif is_result_file(path):
                write_file(path, result_bytes(result), self._overwrite, self._storage_options)
            else:
                result.save(path, overwrite=self._overwrite, storage_options=self._storage_options)
            say(f"Wrote {redact(path)}")
        if self._plot:
            picture = io.BytesIO()
            draw().savefig(picture, format=self._plot[-3:].lower(), dpi=150)
            write_file(self._plot, picture.getvalue(), self._overwrite, self._storage_options)
            say(f"Wrote {redact(self._plot)}")


def _inputs(options: dict[str, Any]) -> list[str]:
    paths = [*map(options.get, _OTHER_PATHS), *options.get("results", ())]
    paths += [view.path for view in given_paths(options)]
    return [absolute(path) for path in paths if path]


def require_new_output(path: str, options: dict[str, Any]) -> None:
    """For a command that writes one file: raise unless it can."""
    location = StoreLocation(path, options["storage_options"])
    location.refuse_overlap(_inputs(options))
    _require_writable(location)
    require_new_file(path, options["overwrite"], options["storage_options"])


def require_new_table(path: str, options: dict[str, Any]) -> None:
    if not _is_table(path):
        raise InputError(f"-o takes a .csv file, not {redact(path)}.")
    require_new_output(path, options)


def _require_writable(location: StoreLocation) -> None:
    """The nearest folder above a local path that exists must take new files."""
    if location.local_path is None:
        return
    folder = os.path.dirname(location.local_path)
    while not os.path.exists(folder):
        folder = os.path.dirname(folder)
    if not os.path.isdir(folder) or not os.access(folder, os.W_OK):
        raise StoreError(f"Cannot write {location}: {redact(folder)} is not a writable folder.")
