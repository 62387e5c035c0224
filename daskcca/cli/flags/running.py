"""The flags on where a command runs, and where its result goes."""

import click

from daskcca.cli.flags.sections import Decorator, Section, together

_OUTPUT = Section("Output")
_CLUSTER = Section("The cluster")

as_json = _OUTPUT.option("--json", "as_json", is_flag=True, help="Print only the result, as JSON.")


def _overwrite(what: str) -> Decorator:
    return _OUTPUT.option("--overwrite", is_flag=True, help=f"Replace {what}.")


def output_file(help: str, required: bool = True) -> Decorator:
    return _OUTPUT.option("-o", "--output", metavar="FILE", required=required, help=help)


def _outputs(help: str) -> Decorator:
    return together(
        _OUTPUT.option("-o", "--output", metavar="PATH", multiple=True, help=f"{help} Repeatable."),
        _OUTPUT.option("--plot", metavar="FILE", help="Save a plot, as .png, .svg or .pdf."),
        as_json,
    )


model_outputs = _outputs("Save the model (a Zarr folder), or its weights (.csv).")
result_outputs = _outputs("Save the result as a .csv table, or whole as a .json file for a report.")
overwrite_outputs = _overwrite("outputs that exist")
overwrite_outputs_and_store = _overwrite("outputs that exist, and a --store of other inputs")

cluster = together(
    _CLUSTER.option(
        "--workers",
        type=click.IntRange(0),
        metavar="N",
        help="Start this many local workers; 0 for threads.  [default: by the data's size]",
    ),
    _CLUSTER.option("--memory-limit", metavar="SIZE", help="Of each local worker, such as 2GiB."),
    _CLUSTER.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler."),
    _CLUSTER.option(
        "--scheduler-file", metavar="FILE", help="Run on the scheduler that this file names."
    ),
    _CLUSTER.option(
        "--tls-ca-file", metavar="FILE", help="The CA certificate of a tls:// scheduler."
    ),
    _CLUSTER.option("--tls-cert", metavar="FILE", help="This client's certificate."),
    _CLUSTER.option("--tls-key", metavar="FILE", help="This client's private key."),
)
