"""The commands' names, flags and help. They act in the modules that `_run` is given."""

from importlib import import_module
from typing import Any

import click

from daskcca._version import __version__
from daskcca.cli.flags import data, model, resampling, running
from daskcca.cli.flags.sections import GENERAL, Section, SectionedCommand
from daskcca.cli.messages import plain_messages
from daskcca.cli.patterns import HintingCommand

_PAGE = Section("The page")
_saved_model = click.argument("saved_model", metavar="MODEL")


def _run(action: str, options: dict[str, Any], module: str = "actions") -> None:
    """Import an action only now, so that --help stays quick."""
    with plain_messages():
        getattr(import_module(f"daskcca.cli.{module}"), action)(options)


class _Command(HintingCommand, SectionedCommand):
    pass


class _Commands(click.Group):
    """Lists its commands as this file has them, which is the order of a study."""

    command_class = _Command

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="daskcca")
def main() -> None:
    """Sparse canonical correlation analysis on data too big for memory.

    It finds the few variables of two views of the same samples, X and Y, whose combinations
    correlate most. Try `daskcca demo`, and then on your own files:

    \b
        daskcca fit genes.csv lipids.csv --k-x 5 --k-y 5 --ridge auto -o model.zarr
        daskcca report model.zarr -o report.html

    X and Y are paths or URLs: Zarr, NetCDF, .npy, Parquet, Arrow, CSV, TSV, .xlsx, GCT,
    featureCounts, .h5ad, .h5mu, PLINK .bed or VCF Zarr. A pattern in quotes, such as 'sst_*.nc',
    joins NetCDF or Parquet files along the samples.

    MORE paths add more views. All are then named views: each is called after its file, or as you
    say with NAME=PATH, and --k and --var take the place of the flags for X and Y.
    """


@main.command()
@GENERAL.option(
    "--size", default="256MiB", show_default=True, help="Of the data; it may exceed memory."
)
@GENERAL.option("--folder", metavar="PATH", help="Keep the data and Σ in this new folder.")
@GENERAL.option(
    "--workers",
    type=click.IntRange(1),
    metavar="N",
    help="Local workers.  [default: one a core, at most 4]",
)
@GENERAL.option("--memory-limit", metavar="SIZE", help="Of each worker, such as 1GiB.")
def demo(**options: Any) -> None:
    """Plant variables in made-up data, and find them locally."""
    _run("demo", options, "demo")


@main.command()
@data.views
@model.fitting
@running.model_outputs
@running.overwrite_outputs_and_store
@data.reading
@data.moments
@data.storing
@running.cluster
def fit(**options: Any) -> None:
    """Find the variables whose combinations correlate most.

    X and Y are paths or URLs of two views of the same samples. With MORE paths, all are named
    views: each is called after its file, or as you say with NAME=PATH.
    """
    _run("fit", options)


@main.command()
@data.views
@model.tuning
@running.model_outputs
@running.overwrite_outputs_and_store
@data.reading
@data.moments
@data.storing
@running.cluster
def cv(**options: Any) -> None:
    """Fit, with the number of variables cross-validated.

    --k-x and --k-y, or --k, are the most to try.
    """
    _run("cross_validate", options)


@main.command("permutation-test")
@data.views
@resampling.refitted_shuffles
@model.fitting_or_tuning
@running.result_outputs
@running.overwrite_outputs
@data.reading
@data.moments
@running.cluster
def permutation_test(**options: Any) -> None:
    """Test a fit by repeating it on shuffled samples.

    Give the paths and flags of the fit. Its whole selection of variables is repeated each time.
    """
    _run("permutation_test", options)


@main.command("holdout-test")
@_saved_model
@data.views
@resampling.shuffles
@running.result_outputs
@running.overwrite_outputs
@data.reading
@running.cluster
def holdout_test(**options: Any) -> None:
    """Test a saved model on samples that it has never seen.

    Its weights stay fixed. Samples are paired as in its fit, unless a flag says otherwise.
    """
    _run("holdout_test", options)


@main.command()
@data.views
@resampling.subsamples
@model.fitting_or_tuning
@running.result_outputs
@running.overwrite_outputs
@data.reading
@data.moments
@running.cluster
def stability(**options: Any) -> None:
    """Count how often each variable is chosen in subsamples.

    Give the paths and flags of the fit.
    """
    _run("stability", options)


@main.command()
@data.x_and_y
@model.proving
@running.output_file("Save the weights as a .csv table.", required=False)
@running.as_json
@running.overwrite_outputs_and_store
@data.reading
@data.moments
@data.storing
@running.cluster
def certify(**options: Any) -> None:
    """Prove which variables of X and Y are the best.

    It takes two views, with up to 4,096 features in all. At the time limit or at Ctrl-C, it prints
    the best answer so far, and a bound on how good any can be.
    """
    _run("certify", options, "proving")


@main.command()
@_saved_model
@click.argument("x")
@click.argument("y", required=False)
@data.more_views
@running.output_file("The .csv table to write.")
@running.overwrite_outputs
@data.reading
@running.cluster
def transform(**options: Any) -> None:
    """Write a saved model's scores for some samples.

    Give X, or X and Y, which are paired as in the fit unless a flag says otherwise. A model of
    named views takes any of them, as NAME=PATH, or all of them in their order.
    """
    _run("transform", options, "saved_models")


@main.command()
@_saved_model
@click.argument("x", required=False)
@click.argument("y", required=False)
@data.more_views
@running.output_file("The .html page to write.")
@running.overwrite_outputs
@_PAGE.option(
    "--result",
    "results",
    metavar="PATH",
    multiple=True,
    help="Add a test's or stability's .json file, or a cross-validated model. Repeatable.",
)
@_PAGE.option("--title", help="The page's heading.")
@_PAGE.table("classes", "class", "A label or number for each sample, to colour it by.")
@data.reading
@running.cluster
def report(**options: Any) -> None:
    """Write a self-contained HTML page on a saved model.

    With the paths of all its views, the page also has plots of the samples.
    """
    _run("report", options, "saved_models")


@main.command()
@data.views
@data.COVARIANCE.option(
    "--store", metavar="PATH", required=True, help="Where Σ goes. It is resumed or repaired."
)
@data.COVARIANCE.option("--append", is_flag=True, help="Add these samples to those in the store.")
@data.COVARIANCE.option(
    "--overwrite",
    is_flag=True,
    help="Replace a store of other inputs. With --append, discard only unfinished work.",
)
@data.moments
@data.dry_run
@data.reading
@running.cluster
def covariance(**options: Any) -> None:
    """Compute the covariance Σ of the views into a store.

    `daskcca search` then fits on it, as often as you like.
    """
    _run("covariance", options)


@main.command()
@click.argument("store")
@model.MODEL.option(
    "--pair", nargs=2, metavar="NAME NAME", help="Take only these two of its views, as X and Y."
)
@model.fitting
@running.model_outputs
@running.overwrite_outputs
@data.storage
def search(**options: Any) -> None:
    """Fit on a stored covariance, without its samples.

    STORE comes from `daskcca covariance`, or from a fit's --store.
    """
    _run("search", options, "searching")


@main.command()
@click.argument("store")
@GENERAL.option("--verify", is_flag=True, help="Read and check every piece.")
@data.storage
def info(**options: Any) -> None:
    """Describe a covariance store or a saved model."""
    _run("info", options)
