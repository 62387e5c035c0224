"""What the commands that use a saved model do, given their flags."""

import os

from daskcca.cli.by_view import Options
from daskcca.cli.inputs import opened_data, saved_model
from daskcca.cli.messages import say
from daskcca.cli.outputs import require_new_output, require_new_table
from daskcca.cli.spelling import in_flags
from daskcca.estimators.base import fit_of
from daskcca.estimators.preparation import input_options
from daskcca.reporting.page import page_of, require_page_name
from daskcca.results.export import csv_bytes
from daskcca.results.score_table import score_table
from daskcca.storage.files import write_file
from daskcca.storage.urls import redact


def transform(options: Options) -> None:
    path = options["output"]
    require_new_table(path, options)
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
        page = page_of(
            model,
            **data,
            results=options["results"],
            title=options["title"],
            storage_options=options["storage_options"],
            respell=in_flags,
        )
    write_file(path, page.encode(), options["overwrite"], options["storage_options"])
    say(f"Wrote {redact(path)}")
