"""The flags of the tests against chance, and of stability."""

import click

from daskcca.cli.flags.sections import Decorator, Section, together

_SHUFFLES = Section("Permutations")
_SUBSAMPLES = Section("Subsamples")


def _seed(section: Section) -> Decorator:
    return section.option(
        "--random-state",
        type=click.IntRange(0),
        metavar="SEED",
        help="Makes the result repeatable.",
    )


shuffles = together(
    _SHUFFLES.count("--n-permutations", 999, "The smallest possible p-value is 1 / (1 + N)."),
    _seed(_SHUFFLES),
    _SHUFFLES.choice(
        "--scheme",
        *("auto", "free", "within-groups", "whole-groups", "blocks", "circular"),
        help="What is shuffled. auto allows for --groups, serial dependence and unequal spreads.",
    ),
    _SHUFFLES.count("--block-size", 1, "The number of consecutive samples that move together."),
    _SHUFFLES.option(
        "--permutations",
        metavar="FILE",
        help="Your own shuffles, as .npy or text: a row for each, of the samples' numbers from 0.",
    ),
    _SHUFFLES.table(
        "groups",
        "group",
        "A label for each sample. Samples change places only within their group, unless --scheme "
        "says otherwise.",
    ),
)

refitted_shuffles = together(
    shuffles,
    _SHUFFLES.table(
        "permutation-groups",
        "permutation-group",
        "Groups for the shuffles alone. With them, --groups serve only the folds of --tuned.",
    ),
    _SHUFFLES.option(
        "--view",
        metavar="NAME",
        help="Test whether this view is unrelated to the others.  [default: whether all views are]",
    ),
)

subsamples = together(
    _SUBSAMPLES.count("--n-resamples", 100, "The number of subsamples."),
    _seed(_SUBSAMPLES),
    _SUBSAMPLES.option(
        "--fraction",
        type=float,
        default=0.5,
        show_default=True,
        help="The share of the samples, or of the groups, in each.",
    ),
    _SUBSAMPLES.table("groups", "group", "A label for each sample. Whole groups are drawn."),
)
