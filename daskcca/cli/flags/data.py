"""The paths, and the flags on how they are read, paired and made into Σ."""

import click

from daskcca.cli.flags import values
from daskcca.cli.flags.sections import Section, together

_SAMPLES = Section("Samples")
_FILES = Section("Reading files")
COVARIANCE = Section("The covariance Σ")

x_and_y = together(click.argument("x"), click.argument("y"))
more_views = click.argument("more", nargs=-1)
views = together(x_and_y, more_views)

storage = _FILES.option(
    "--storage-option",
    "storage_options",
    multiple=True,
    metavar="KEY=VALUE",
    callback=values.storage_options_from,
    help="For URLs, passed to fsspec. Repeatable. Give secrets through the environment.",
)

_samples = together(
    _SAMPLES.option(
        "--sample-dim",
        type=values.sample_dim_from,
        metavar="DIM[,DIM]",
        help="The samples' dimension or axis: for all views, for each, or as NAME=DIM,…. They may "
        "span several, as in time+member.  [default: the first]",
    ),
    _SAMPLES.choice(
        "--align",
        *("exact", "inner", "position", "year", "month", "day"),
        help="Pair samples by their ids (inner drops those without a partner), by position, or by "
        "the period of their dates.",
    ),
    _SAMPLES.table("confounds", "confound", "Values to regress out of every view, such as age."),
    _SAMPLES.option(
        "--categorical",
        multiple=True,
        metavar="NAME",
        help="A confound whose numbers stand for categories. Repeatable.",
    ),
    _SAMPLES.choice(
        "--missing-confounds",
        *("error", "drop"),
        help="Stop at a sample that lacks confounds, or leave it out.",
    ),
)

_files = together(
    _FILES.option(
        "--x-var",
        multiple=True,
        metavar="VAR",
        help="The array, or a table's feature, to take from X. Repeatable.",
    ),
    _FILES.option("--y-var", multiple=True, metavar="VAR", help="The same for Y."),
    _FILES.option(
        "--var",
        multiple=True,
        metavar="[NAME=]VAR",
        help="The same for a named view, or without NAME for all of them.",
    ),
    _FILES.option(
        "--sheet",
        metavar="NAME",
        help="The sheet of every workbook. A path may name its own: book.xlsx/NAME.",
    ),
    _FILES.option(
        "--features-in-rows",
        type=values.ViewsChoice(["x", "y", "both", "all"]),
        metavar="x|y|both|all|NAME,…",
        help="The views whose tables have a row for each feature.",
    ),
    _FILES.option("--id-column", metavar="NAME", help="The tables' column of sample ids."),
    _FILES.option("--no-id-column", is_flag=True, help="The tables have no sample ids."),
    _FILES.option("--encoding", help="Of tables that are not UTF-8 or UTF-16, such as cp1252."),
    _FILES.option("--delimiter", help="The tables' delimiter, where it cannot be told."),
    _FILES.option("--decimal", help="The tables' decimal mark, where it cannot be told."),
    storage,
)

reading = together(_samples, _files)

moments = together(
    COVARIANCE.choice(
        "--missing",
        *("error", "mean", "drop-features"),
        help="At scattered NaNs: stop, fill in each feature's mean, or leave out those features.",
    ),
    COVARIANCE.option(
        "--center/--no-center", default=True, help="Subtract the means.  [default: center]"
    ),
    COVARIANCE.choice(
        "--precision", "float64", "float32", help="Of the products. Their sums are float64."
    ),
)

dry_run = COVARIANCE.option(
    "--dry-run", is_flag=True, help="Show the plan, with its memory and disk, and stop."
)

storing = together(
    COVARIANCE.option(
        "--store", metavar="PATH", help="Keep Σ here. It is reused, resumed or repaired."
    ),
    COVARIANCE.choice(
        "--strategy",
        *("auto", "stored", "on-demand"),
        help="Store all of Σ, or compute only the rows that the search asks for.",
    ),
    dry_run,
)
