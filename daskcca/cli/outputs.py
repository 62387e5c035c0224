"""Where a command's result goes. Every place is checked before the work starts."""

import io
import json
import os
import re
from collections.abc import Callable
from typing import Any

import click
import pandas as pd

from daskcca import plot
from daskcca.cli.messages import say
from daskcca.errors import InputError, StoreError
from daskcca.estimators.model_store import require_free
from daskcca.results.export import csv_bytes, require_new_file, write_file
from daskcca.storage.location import StoreLocation
from daskcca.storage.urls import absolute, redact

# Whoever writes one of these expects a file of that kind, not a Zarr folder.
_FILE_NAME = re.compile(
    r"^-$|\.(nc|h5|json|tsv|txt|xlsx?|parquet|np[yz]|pkl|zip|gz|png|pdf)$", re.I
)


def _is_table(path: str) -> bool:
    return path.lower().endswith(".csv")


def model_json(model: Any) -> dict[str, Any]:
    table = model.to_frame()
    components = []
    for component, correlation in enumerate(model.correlations_):
        rows = table[table.component == component]
        weights = {
            v: dict(zip(own.label, own.weight, strict=True)) for v, own in rows.groupby("view")
        }
        components.append({"correlation": float(correlation), **weights})
    return {"components": components}


class Outputs:
    def __init__(self, options: dict[str, Any], takes_models: bool) -> None:
        self._paths, self._plot, self._as_json = (
            options["output"],
            options["plot"],
            options["as_json"],
        )
        self._how = options["overwrite"], options["storage_options"]
        taken = [
            absolute(options[key])
            for key in ("x", "y", "confounds", "groups", "store", "saved_model")
            if options.get(key)
        ]
        for path in (*self._paths, *([self._plot] if self._plot else [])):
            location = StoreLocation(path, options["storage_options"])
            location.refuse_overlap(taken)
            _require_writable(location)
            taken.append(absolute(path))
            if path == self._plot or _is_table(path):
                require_new_file(path, *self._how)
            elif takes_models and not _FILE_NAME.search(path):
                require_free(location, options["overwrite"])
            else:
                kinds = "a .csv file, or a folder for the model" if takes_models else "a .csv file"
                raise InputError(f"-o takes {kinds}, not {redact(path)}.")
        if self._plot:
            if not self._plot.lower().endswith((".png", ".svg", ".pdf")):
                raise InputError("--plot takes a .png, .svg or .pdf file.")
            os.environ["MPLBACKEND"] = "agg"
            plot._pyplot()  # a missing Matplotlib is better found now

    def deliver(
        self,
        text: str,
        document: Any,
        table: pd.DataFrame,
        draw: Callable[[], Any],
        model: Any = None,
    ) -> None:
        """The result is printed first, so that a failed write cannot lose it."""
        click.echo(json.dumps(document) if self._as_json else text)
        for path in self._paths:
            if _is_table(path):
                write_file(path, csv_bytes(table), *self._how)
            else:
                model.save(path, overwrite=self._how[0], storage_options=self._how[1])
            say(f"Wrote {redact(path)}")
        if self._plot:
            draw().savefig(picture := io.BytesIO(), format=self._plot[-3:].lower(), dpi=150)
            write_file(self._plot, picture.getvalue(), *self._how)
            say(f"Wrote {redact(self._plot)}")


def _require_writable(location: StoreLocation) -> None:
    if (path := location.local_path) is not None:
        while not os.path.exists(path := os.path.dirname(path)):
            pass
        if not os.path.isdir(path) or not os.access(path, os.W_OK):
            raise StoreError(f"Cannot write {location}: {redact(path)} is not a writable folder.")
