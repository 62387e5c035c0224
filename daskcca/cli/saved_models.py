"""What the commands that use a saved model do, given their flags."""

import os

import daskcca
from daskcca.cli.by_view import Options
from daskcca.cli.inputs import opened_data, saved_model
from daskcca.cli.messages import say
from daskcca.cli.outputs import require_new_output
from daskcca.errors import InputError
from daskcca.estimators.base import fit_of
from daskcca.estimators.procedure import input_options
from daskcca.reporting.page import require_page_name
from daskcca.results.export import csv_bytes, write_file
from daskcca.results.score_table import score_table
from daskcca.storage.urls import redact


def transform(options: Options) -> None:
    path = options["output"]
    if not path.lower().endswith(".csv"):
        raise InputError(f"-o takes a .csv file, not {redact(path)}.")
    require_new_output(path, options)
    model, options = saved_model(options)
    with opened_data(options, n_fits=0) as data:
        table = score_table(
            fit_of(model), data["X"], data["Y"], input_options(model), data["confounds"]
        )
    write_file(path, csv_bytes(table), options["overwrite"], options["storage_options"])
    say(f"Wrote the scores of {len(table):,} samples to {redact(path)}")


def report(options: Options) -> None:
    path = options["output"]
    require_page_name(path)
    require_new_output(path, options)
    model, options = saved_model(options)
    os.environ["MPLBACKEND"] = "agg"
    with opened_data(options, n_fits=0) as data:
        daskcca.report(
            model,
            path,
            **data,
            results=options["results"],
            title=options["title"],
            overwrite=options["overwrite"],
            storage_options=options["storage_options"],
        )
    say(f"Wrote {redact(path)}")
