"""The flags of the tests against chance."""

import click

from daskcca.cli.flags import choice, seed, together

shuffles = together(
    click.option("--n-permutations", type=int, default=999, show_default=True, help="How many."),
    choice(
        "--scheme",
        "auto",
        "free",
        "within-groups",
        "whole-groups",
        "blocks",
        "circular",
        help="What is shuffled. auto allows for --groups, serial dependence and unequal spreads.",
    ),
    click.option(
        "--block-size",
        type=int,
        default=1,
        show_default=True,
        help="Consecutive samples that move together.",
    ),
    click.option(
        "--permutations",
        metavar="FILE",
        help="Your own shuffles, as .npy or text: a row for each, of the samples' numbers from 0.",
    ),
    seed,
)

permutation_groups = together(
    click.option(
        "--permutation-groups",
        metavar="TABLE",
        help="Groups for the shuffles. With them, --groups serve only the folds.",
    ),
    click.option(
        "--permutation-group",
        "permutation_group_columns",
        multiple=True,
        metavar="NAME",
        help="Use only this column of --permutation-groups. Repeatable.",
    ),
)

tuned = click.option(
    "--tuned",
    is_flag=True,
    help="Use what `daskcca cv` fits, and repeat its choice of k in every draw. Each flag "
    "from --cv to --classes implies it. The default is then --no-refine.",
)

view = click.option(
    "--view",
    metavar="NAME",
    help="Test whether this view is unrelated to the others.  [default: whether all views are]",
)
