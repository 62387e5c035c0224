"""The commands' names, flags and help. They act in the modules that `_run` is given."""

from importlib import import_module
from typing import Any

import click

from daskcca._version import __version__
from daskcca.cli import flags, shuffle_flags
from daskcca.cli.messages import plain_messages
from daskcca.cli.patterns import HintingCommand

_MODEL_OUTPUT = "Save the model (a Zarr folder), or its weights (.csv)."
_TABLE_OUTPUT = "Save the result as a .csv table, or whole as a .json file for a report."


def _run(action: str, options: dict[str, Any], module: str = "actions") -> None:
    """Import an action only now, so that --help stays quick."""
    with plain_messages():
        getattr(import_module(f"daskcca.cli.{module}"), action)(options)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="daskcca")
def main() -> None:
    """Sparse canonical correlation analysis on data too big for memory.

    X and Y are paths or URLs: Zarr, NetCDF, .npy, Parquet, Arrow, CSV, TSV, .xlsx, GCT,
    featureCounts, .h5ad, .h5mu, PLINK .bed or VCF Zarr. A pattern in quotes, such as 'sst_*.nc',
    joins NetCDF or Parquet files along the samples. Try `daskcca demo` first.

    MORE paths add more views. Each is then named after its file, or as you say with NAME=PATH,
    and --k and --var take the place of the flags for X and Y.
    """


main.command_class = HintingCommand


@main.command()
@click.option(
    "--size", default="256MiB", show_default=True, help="Of the data; it may exceed memory."
)
@click.option("--folder", metavar="PATH", help="Keep the data and Σ in this new folder.")
@click.option(
    "--workers",
    type=click.IntRange(1),
    metavar="N",
    help="Local workers.  [default: one a core, at most 4]",
)
@click.option("--memory-limit", metavar="SIZE", help="Of each worker, such as 1GiB.")
def demo(**options: Any) -> None:
    """Plant variables in made-up data, and find them on a local cluster."""
    _run("demo", options, "demo")


@main.command()
@flags.search(refine=True)
@flags.components
@flags.inputs
@flags.pairing
@flags.moments
@flags.storing
@flags.outputs(_MODEL_OUTPUT)
@flags.cluster
def fit(**options: Any) -> None:
    """Find the variables of X and Y whose combinations correlate most.

    With MORE views, each is named after its file, or as you say with NAME=PATH.
    """
    _run("fit", options)


@main.command()
@flags.inputs
@flags.pairing
@flags.moments
@click.option(
    "--store", metavar="PATH", required=True, help="Where Σ goes. It is resumed or repaired."
)
@click.option("--append", is_flag=True, help="Add these samples to those in the store.")
@flags.overwrite
@flags.dry_run
@flags.cluster
def covariance(**options: Any) -> None:
    """Compute the covariance of X, Y and any MORE views into a store."""
    _run("covariance", options)


@main.command()
@click.argument("store")
@click.option(
    "--pair", nargs=2, metavar="NAME NAME", help="Take only these two of its views, as X and Y."
)
@flags.search(refine=True)
@flags.components
@flags.storage
@flags.outputs(_MODEL_OUTPUT)
def search(**options: Any) -> None:
    """Fit on a stored covariance, such as one of several batches, without its samples."""
    _run("search", options, "searching")


@main.command()
@click.argument("store")
@click.option("--verify", is_flag=True, help="Read and check every piece.")
@flags.storage
def info(**options: Any) -> None:
    """Describe a covariance store or a saved model."""
    _run("info", options)


@main.command()
@flags.search(refine=False)
@flags.n_components
@flags.tuning
@flags.fold_seed
@flags.groups
@flags.classes
@flags.inputs
@flags.pairing
@flags.moments
@flags.storing
@flags.outputs(_MODEL_OUTPUT)
@flags.cluster
def cv(**options: Any) -> None:
    """Choose how many variables to keep, up to --k-x and --k-y or --k, by cross-validation."""
    _run("cross_validate", options)


@main.command()
@flags.proving
@flags.inputs
@flags.pairing
@flags.moments
@flags.storing
@click.option("-o", "--output", metavar="FILE", help="Save the weights as a .csv table.")
@flags.overwrite
@flags.as_json
@flags.cluster
def certify(**options: Any) -> None:
    """Prove which variables of X and Y are the best, or bound how good any can be.

    It takes two views, with up to 4,096 features in all. At the time limit or at Ctrl-C, it prints
    the best answer so far and the bound.
    """
    _run("certify", options, "proving")


@main.command("permutation-test")
@shuffle_flags.shuffles
@flags.groups
@shuffle_flags.permutation_groups
@shuffle_flags.view
@flags.search(refine=True)
@flags.components
@shuffle_flags.tuned
@flags.tuning
@flags.classes
@flags.inputs
@flags.pairing
@flags.moments
@flags.outputs(_TABLE_OUTPUT)
@flags.cluster
def permutation_test(**options: Any) -> None:
    """Test a fit by repeating its whole selection on shuffled samples."""
    _run("permutation_test", options)


@main.command("holdout-test")
@click.argument("saved_model", metavar="MODEL")
@shuffle_flags.shuffles
@flags.groups
@flags.inputs
@flags.pairing
@flags.outputs(_TABLE_OUTPUT)
@flags.cluster
def holdout_test(**options: Any) -> None:
    """Test a saved model's fixed weights on samples that it has never seen."""
    _run("holdout_test", options)


@main.command()
@flags.subsamples
@flags.groups
@flags.search(refine=True)
@flags.components
@shuffle_flags.tuned
@flags.tuning
@flags.classes
@flags.inputs
@flags.pairing
@flags.moments
@flags.outputs(_TABLE_OUTPUT)
@flags.cluster
def stability(**options: Any) -> None:
    """Count how often each variable is chosen over subsamples."""
    _run("stability", options)


@main.command()
@click.argument("saved_model", metavar="MODEL")
@click.argument("x")
@click.argument("y", required=False)
@flags.more_views
@click.option("-o", "--output", metavar="FILE", required=True, help="The .csv table to write.")
@flags.overwrite
@flags.reading
@flags.pairing
@flags.cluster
def transform(**options: Any) -> None:
    """Write a saved model's scores for the samples of X, or of X paired with Y.

    A model of named views takes any of them, as NAME=PATH, or all of them in their order.
    """
    _run("transform", options, "saved_models")


@main.command()
@click.argument("saved_model", metavar="MODEL")
@click.argument("x", required=False)
@click.argument("y", required=False)
@flags.more_views
@click.option("-o", "--output", metavar="FILE", required=True, help="The .html page to write.")
@click.option(
    "--result",
    "results",
    metavar="PATH",
    multiple=True,
    help="A test's or stability's .json file, or a cross-validated model. Repeatable.",
)
@click.option("--title", help="The page's heading.")
@click.option("--classes", metavar="TABLE", help="Labels by which samples are coloured.")
@click.option(
    "--class", "class_columns", multiple=True, metavar="NAME", help="The column of --classes."
)
@flags.overwrite
@flags.reading
@flags.pairing
@flags.cluster
def report(**options: Any) -> None:
    """Write a self-contained HTML page on a saved model. Its views add plots of the samples."""
    _run("report", options, "saved_models")
