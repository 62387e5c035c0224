"""The flags that say what is fitted, and how its size is chosen."""

import click

from daskcca.cli.flags import values
from daskcca.cli.flags.sections import Decorator, Section, together

MODEL = Section("The model")
_SEARCH = Section("The search")
_FOLDS = Section("Cross-validation")

_size = {"type": values.size_from, "default": values.DEFAULT_SIZE, "show_default": True}

_sizes = together(
    MODEL.option(
        "--k-x",
        **_size,
        metavar="N|all",
        help="The number of variables from X. With commas, one for each component.",
    ),
    MODEL.option("--k-y", **_size, metavar="N|all", help="The same for Y."),
    MODEL.option(
        "--k",
        multiple=True,
        metavar="N|all",
        help="The same for named views: 5 for all, 5,3,2 in their order, or NAME=5. NAME=5,3 is "
        f"for each component. Repeatable.  [default: {values.DEFAULT_SIZE}]",
    ),
    MODEL.count("--n-components", 1, "The number of variates of each view."),
    MODEL.option(
        "--connections",
        multiple=True,
        metavar="A:B[=W],…",
        help="The pairs of named views that should agree, with any weights.  [default: all alike]",
    ),
)

_objective = together(
    MODEL.option(
        "--ridge",
        type=values.ridge_from,
        default="0",
        show_default=True,
        metavar="auto|R[,R]",
        help="Added to the variances, against overfitting. 'auto' chooses it from the data, and "
        "is recommended. Or a number for all views, one for each, or NAME=R,….",
    ),
    MODEL.choice(
        "--model",
        *("cca", "pls", "dcca", "mlr"),
        help="What is maximised: the correlation (cca), the covariance (pls), that of standardised "
        "variables (dcca), or the variance of Y that X explains (mlr).",
    ),
    MODEL.option(
        "--scale", is_flag=True, help="Let the ridge, pls and mlr act on standardised variables."
    ),
    MODEL.option(
        "--feature-weights",
        type=click.Choice(["sqrt-cos-lat"]),
        help="Weight grid cells by their area. It affects only a ridge, pls and mlr.",
    ),
)


def _search(refine: bool) -> Decorator:
    """``refine`` is the default of --refine."""
    return together(
        _SEARCH.option(
            "--refine/--no-refine",
            default=refine,
            show_default=True,
            help="Improve the greedy answer by swapping variables.",
        ),
        _SEARCH.count("--n-starts", 16, "The number of starts that --refine climbs from."),
        _SEARCH.choice(
            "--start",
            *("exact", "sketch"),
            help="Scan every pair of features, or sketch them: far quicker on wide data, but it "
            "can miss a few linked variables.",
        ),
        _SEARCH.choice(
            "--method",
            *("bound", "exact"),
            help="Score a candidate by a quick bound on its gain, or by the gain itself.",
        ),
    )


fitting = together(
    _sizes,
    _objective,
    _search(refine=True),
    _SEARCH.choice(
        "--direction",
        *("forward", "backward"),
        help="Add variables, or start from all and drop them.",
    ),
)

proving = together(
    MODEL.option(
        "--k-x", type=int, required=True, metavar="N", help="The number of variables from X."
    ),
    MODEL.option("--k-y", type=int, required=True, metavar="N", help="The same for Y."),
    _objective,
    _SEARCH.option(
        "--time-limit",
        type=float,
        default=60,
        show_default=True,
        metavar="SECONDS",
        help="For the search, once Σ is computed; inf for none.",
    ),
)

_folds = together(
    _FOLDS.option(
        "--cv",
        type=values.folds_from,
        default=5,
        show_default=True,
        metavar="N|leave-one-out",
        help="The folds: contiguous, or of whole --groups, or stratified by --classes.",
    ),
    _FOLDS.option("--shuffle", is_flag=True, help="Deal the folds at random. Not for time series."),
    _FOLDS.count("--n-repeats", 1, "Repeat the folds this often, shuffled anew each time."),
    _FOLDS.option(
        "--ridge-grid",
        type=values.ridge_from,
        multiple=True,
        metavar="R[,R]",
        help="A ridge to try, in place of --ridge. Repeatable.",
    ),
    _FOLDS.choice(
        "--rule",
        *("best", "one-se"),
        help="Take the best size, or the smallest within one standard error of it.",
    ),
    _FOLDS.table("classes", "class", "A class for each sample, by which folds are stratified."),
)

tuning = together(
    _sizes,
    _objective,
    _search(refine=False),
    _folds,
    _FOLDS.table("groups", "group", "A label for each sample. Folds keep each group together."),
    _FOLDS.option(
        "--random-state",
        type=click.IntRange(0),
        default=0,
        show_default=True,
        metavar="SEED",
        help="The seed for --shuffle and --n-repeats.",
    ),
)

fitting_or_tuning = together(
    fitting,
    _FOLDS.option(
        "--tuned",
        is_flag=True,
        help="Use what `daskcca cv` fits, and repeat its choice of k each time. Every flag under "
        "this heading implies it. The default is then --no-refine.",
    ),
    _folds,
)
