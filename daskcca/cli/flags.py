"""The flags, in groups that commands share. Each is named after the Python option that it sets."""

import json
from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

DEFAULT_SIZE = "10"  # the estimators' own, which --help must not import


def together(*decorators: Decorator) -> Decorator:
    """One decorator that adds these flags in this order."""

    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def choice(name: str, *choices: str, help: str) -> Decorator:
    """The first choice is the default."""
    return click.option(
        name, type=click.Choice(choices), default=choices[0], show_default=True, help=help
    )


class _ViewsChoice(click.Choice[str]):
    """Any view's name will do as well, so the value is checked once the views are known."""

    def convert(self, value: Any, param: Any, ctx: Any) -> str:
        return value


def size_from(value: str) -> Any:
    sizes = tuple(None if size == "all" else int(size) for size in value.split(","))
    return sizes[0] if len(sizes) == 1 else sizes


def _folds(value: str) -> int | str:
    if value != "leave-one-out" and not str(value).lstrip("-").isdigit():
        raise ValueError("give a number of folds, or leave-one-out")
    return value if value == "leave-one-out" else int(value)


def _ridge(value: str) -> float | tuple[float, ...] | str:
    if value == "auto" or "=" in value:  # names are looked up once the views are known
        return value
    return tuple(map(float, value.split(","))) if "," in value else float(value)


def sample_dim_from(value: str) -> Any:
    dims = [int(dim) if dim.lstrip("-").isdigit() else dim for dim in value.split(",")]
    return dims[0] if len(dims) == 1 else tuple(dims)


def _storage_options(_context: Any, _flag: Any, pairs: tuple[str, ...]) -> dict[str, Any] | None:
    options = {}
    for pair in pairs:
        key, is_pair, value = pair.partition("=")
        if not is_pair:
            raise click.BadParameter("write it as KEY=VALUE")  # the text may be a secret
        try:
            is_json = value in ("true", "false", "null") or value.startswith(("{", "["))
            options[key] = json.loads(value) if is_json else value
        except ValueError:
            raise click.BadParameter("a value that starts with { or [ must be JSON") from None
    return options or None


storage = click.option(
    "--storage-option",
    "storage_options",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_storage_options,
    help="For URLs, passed to fsspec. Repeatable. Give secrets through the environment.",
)

reading = together(
    click.option(
        "--x-var", multiple=True, help="The array, or a column, to take from X. Repeatable."
    ),
    click.option("--y-var", multiple=True, help="The same for Y."),
    click.option(
        "--var",
        multiple=True,
        metavar="[NAME=]VAR",
        help="The same for a named view, or without NAME for all of them.",
    ),
    click.option(
        "--sheet", metavar="NAME", help="Of workbooks. A path may name its own: book.xlsx/NAME."
    ),
    click.option(
        "--features-in-rows",
        type=_ViewsChoice(["x", "y", "both", "all"]),
        metavar="x|y|both|all|NAME,…",
        help="Which tables have one row a feature.",
    ),
    click.option("--id-column", metavar="NAME", help="The tables' column of sample ids."),
    click.option("--no-id-column", is_flag=True, help="The tables have no sample ids."),
    click.option("--encoding", help="Of tables that are not UTF-8 or UTF-16, such as cp1252."),
    click.option("--delimiter", help="Of tables, where it cannot be told."),
    click.option("--decimal", help="The tables' decimal mark, where it cannot be told."),
    click.option("--confounds", metavar="TABLE", help="Values to regress out of every view."),
    click.option(
        "--confound",
        "confound_columns",
        multiple=True,
        metavar="NAME",
        help="Use only this column of --confounds. Repeatable.",
    ),
    click.option(
        "--categorical",
        multiple=True,
        metavar="NAME",
        help="A numeric confound that is a category. Repeatable.",
    ),
    choice("--missing-confounds", "error", "drop", help="What to do about samples without them."),
    storage,
)
more_views = click.argument("more", nargs=-1)
inputs = together(click.argument("x"), click.argument("y"), more_views, reading)

pairing = together(
    click.option(
        "--sample-dim",
        type=sample_dim_from,
        metavar="DIM[,DIM]",
        help="The samples' dimension or axis: for all views, for each, or as NAME=DIM,….  "
        "[default: the first]",
    ),
    choice(
        "--align",
        "exact",
        "inner",
        "position",
        "year",
        "month",
        "day",
        help="How samples are paired.",
    ),
)

moments = together(
    choice("--missing", "error", "mean", "drop-features", help="What to do about scattered NaNs."),
    click.option(
        "--center/--no-center", default=True, help="Subtract the means.  [default: center]"
    ),
    choice("--precision", "float64", "float32", help="Of the products; sums are float64."),
)

overwrite = click.option(
    "--overwrite", is_flag=True, help="Replace outputs, and a store made from other inputs."
)
dry_run = click.option("--dry-run", is_flag=True, help="Show the plan and stop.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print only the result, as JSON.")

storing = together(
    click.option("--store", metavar="PATH", help="Keep Σ here. It is reused, resumed or repaired."),
    choice(
        "--strategy", "auto", "stored", "on-demand", help="Store Σ, or compute its rows on demand."
    ),
    dry_run,
)

cluster = together(
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler."),
    click.option(
        "--scheduler-file", metavar="FILE", help="Run on the scheduler that this file names."
    ),
    click.option("--tls-ca-file", metavar="FILE", help="The CA certificate of a tls:// scheduler."),
    click.option("--tls-cert", metavar="FILE", help="This client's certificate."),
    click.option("--tls-key", metavar="FILE", help="This client's private key."),
    click.option(
        "--workers",
        type=click.IntRange(0),
        metavar="N",
        help="Start this many local workers; 0 for threads.  [default: by the data's size]",
    ),
    click.option("--memory-limit", metavar="SIZE", help="Of each local worker, such as 2GiB."),
)

objective = together(
    choice("--model", "cca", "pls", "dcca", "mlr", help="What is maximised."),
    click.option(
        "--ridge",
        type=_ridge,
        default="0",
        metavar="auto|R[,R]",
        help="'auto' chooses it from the data, and usually holds best on new samples. Or a "
        "number for all views, one for each, or NAME=R,….",
    ),
    click.option("--scale", is_flag=True, help="Ridge and PLS act on standardised variables."),
    click.option(
        "--feature-weights",
        type=click.Choice(["sqrt-cos-lat"]),
        help="Weight grid cells by their area.",
    ),
)


def search(refine: bool) -> Decorator:
    """The flags of a search. ``refine`` is the default of --refine."""
    return together(
        click.option(
            "--k-x",
            type=size_from,
            default=DEFAULT_SIZE,
            show_default=True,
            metavar="N|all",
            help="Variables from X. With commas, for each component.",
        ),
        click.option(
            "--k-y",
            type=size_from,
            default=DEFAULT_SIZE,
            show_default=True,
            metavar="N|all",
            help="Variables from Y.",
        ),
        click.option(
            "--k",
            multiple=True,
            metavar="N|all",
            help="Variables from each named view: 5 for all, 5,3,2 in their order, or NAME=5. "
            f"NAME=5,3 is for each component. Repeatable.  [default: {DEFAULT_SIZE}]",
        ),
        click.option(
            "--connections",
            multiple=True,
            metavar="A:B[=W],…",
            help="The pairs of named views that count, with any weights.  [default: all alike]",
        ),
        click.option(
            "--refine/--no-refine",
            default=refine,
            show_default=True,
            help="Improve the greedy answer by swaps.",
        ),
        click.option(
            "--n-starts", type=int, default=16, show_default=True, help="Starts for the refinement."
        ),
        choice(
            "--start",
            "exact",
            "sketch",
            help="Scan every pair of features, or sketch them: far quicker on wide data, but it "
            "can miss a few linked variables.",
        ),
        choice("--method", "bound", "exact", help="How candidates are scored."),
        objective,
    )


proving = together(
    click.option("--k-x", type=int, required=True, metavar="N", help="Variables from X."),
    click.option("--k-y", type=int, required=True, metavar="N", help="Variables from Y."),
    click.option(
        "--time-limit",
        type=float,
        default=60,
        show_default=True,
        metavar="SECONDS",
        help="For the search, once Σ is computed; inf for none.",
    ),
    objective,
)

n_components = click.option(
    "--n-components", type=int, default=1, show_default=True, help="Variates of each view."
)
components = together(
    n_components,
    choice("--direction", "forward", "backward", help="Add variables, or drop them."),
)

tuning = together(
    click.option(
        "--cv",
        type=_folds,
        default=5,
        show_default=True,
        metavar="N|leave-one-out",
        help="Folds: contiguous, or of whole --groups, or stratified by --classes.",
    ),
    click.option("--shuffle", is_flag=True, help="Deal the folds at random. Not for time series."),
    click.option(
        "--n-repeats",
        type=int,
        default=1,
        show_default=True,
        help="Repeat the folds, shuffled anew each time.",
    ),
    click.option(
        "--ridge-grid",
        type=_ridge,
        multiple=True,
        metavar="R[,R]",
        help="A ridge to try. Repeatable.",
    ),
    choice(
        "--rule",
        "best",
        "one-se",
        help="Take the best stage, or the sparsest within one standard error.",
    ),
)

groups = together(
    click.option("--groups", metavar="TABLE", help="Labels of related samples."),
    click.option(
        "--group",
        "group_columns",
        multiple=True,
        metavar="NAME",
        help="Use only this column of --groups. Repeatable.",
    ),
)

classes = together(
    click.option("--classes", metavar="TABLE", help="Labels by which folds are stratified."),
    click.option(
        "--class",
        "class_columns",
        multiple=True,
        metavar="NAME",
        help="Use only this column of --classes. Repeatable.",
    ),
)

fold_seed = click.option(
    "--random-state",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    metavar="SEED",
    help="For shuffled folds.",
)

seed = click.option(
    "--random-state", type=click.IntRange(0), metavar="SEED", help="Makes the result repeatable."
)

subsamples = together(
    click.option("--n-resamples", type=int, default=100, show_default=True, help="How many."),
    click.option(
        "--fraction", type=float, default=0.5, show_default=True, help="Of the samples, in each."
    ),
    seed,
)


def outputs(help: str) -> Decorator:
    return together(
        click.option("-o", "--output", metavar="PATH", multiple=True, help=f"{help} Repeatable."),
        click.option("--plot", metavar="FILE", help="Save a plot, as .png, .svg or .pdf."),
        overwrite,
        as_json,
    )
