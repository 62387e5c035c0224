"""The library's messages name Python's options and calls. Here they become flags and commands."""

import re
import shlex
from collections.abc import Callable

import click

from daskcca.display import Facts

# The options that messages may spell as name=value. Those with a "_" may also stand alone.
OPTIONS = (
    *("k", "k_x", "k_y", "n_components", "model", "ridge", "scale", "feature_weights"),
    *("refine", "n_starts", "start", "method", "direction", "time_limit"),
    *("cv", "shuffle", "n_repeats", "ridge_grid", "rule", "groups", "classes", "random_state"),
    *("scheme", "n_permutations", "block_size", "permutations", "permutation_groups", "view"),
    *("n_resamples", "fraction", "sample_dim", "align", "confounds", "missing_confounds"),
    *("missing", "center", "precision", "store", "strategy", "append", "overwrite"),
    *("var", "sheet", "features_in_rows", "id_column", "encoding", "delimiter", "decimal"),
    "storage_options",
)
_OPTION = "|".join(sorted(OPTIONS, key=len, reverse=True))
_VALUE = r"'[^']*'|\([^()]*\)|-?\d+(?:\.\d+)?(?:e[+-]\d+)?|True|False"

# Users' own text must stay as it is. Labels come in quotes, and paths have slashes or suffixes.
_QUOTED = r"(?<!\w)'[^']*'(?!\w)"
_START, _END = r"(?<![\w/\\.=-])", r"(?![\w/\\='-]|\.\w)"

_Rule = tuple[str, str | Callable[[re.Match[str]], str]]

# Where a message gives both spellings, the flag's is kept.
_BOTH_SPELLINGS: list[_Rule] = [
    (r"daskcca\.File\(\w+, var=[^)]*\)(?:, or with|,| or) (--[\w-]+)", r"\1"),
    (r"(--[\w-]+) on the command line", r"\1"),
    (rf"(?:{_OPTION})=('[^']*') \((--[\w-]+)\)", lambda m: f"{m[2]} {_as_argument(m[1])}"),
    (rf"(?:{_OPTION})(?:=(?:{_VALUE})?)? \((--[^)]*)\)", r"\1"),
    (rf"\((?:{_OPTION})(?:=(?:{_VALUE})?)?, (--[^)]*)\)", r"(\1)"),
]
_CALLS: list[_Rule] = [
    (r"daskcca\.File\(path, (sheet='[^']*')\)", r"\1"),
    (r"(?:Multi)?SparseCCACV, permutation_test and", "daskcca cv, permutation-test and"),
    (
        r"holdout_test, or give this estimator to permutation_test",
        "daskcca holdout-test, or permutation-test --tuned",
    ),
    (r"(permutation|holdout)_test", r"daskcca \1-test"),
    (
        r"open_covariance\(store\)\.pair\(('[^']*'), ('[^']*')\) and fit_covariance",
        lambda m: f"daskcca search STORE --pair {_as_argument(m[1])} {_as_argument(m[2])}",
    ),
    (r"open_covariance and fit_covariance", "daskcca search"),
    (r"`store`, or is opened with daskcca\.open_covariance", "--store, or to daskcca search"),
    (r"daskcca\.covariance\(X, Y, store\)", "daskcca fit X Y --store STORE"),
    (r"Call daskcca\.covariance again", "Run the command again"),
    (r"Open it again with daskcca\.open_covariance", "Run the command again"),
    (r"but SparseCCA is expecting", "but the model is expecting"),
    (r"give them in a dict", "give each as a view of its own"),
    (r"(--categorical), or pass a DataFrame", r"\1"),
    (r"(Copy it there), or say where it is with bed_reader\S+\s+\S+ and pass that", r"\1"),
    (r"Convert it with pandas\.to_datetime", "Store them as dates"),
    (r"make it categorical", "name it in --categorical"),
    # Options that are plain words, where they mean the option.
    (r"out scheme", "out --scheme"),
    (r"(cv|ridge|fraction|permutations) (must|is a number|asks|are used)", r"--\1 \2"),
    (r"shuffle and n_repeats", "--shuffle and n_repeats"),
]
_OF_NAMED_VIEWS: list[_Rule] = [
    (r"--x-var(?: /|,| or) --y-var", "--var"),
    (r"k\['([^']*)'\]=(\w+)", r"--k \1=\2"),
    (r"k\['([^']*)'\]", r"--k for \1"),
    (r"^connections|(?<=weights in )connections", "--connections"),
]
_NAMED_VIEWS = "daskcca.named_views"  # a key in the context's `meta`


def as_flag(name: str) -> str:
    return "--storage-option" if name == "storage_options" else "--" + name.replace("_", "-")


def speak_of_named_views() -> None:
    """For the rest of this command, messages name the flags of named views."""
    click.get_current_context().meta[_NAMED_VIEWS] = True


def _as_argument(value: str) -> str:
    """From a Python literal: a word, a number, or a tuple of them."""
    if value.startswith("("):
        value = re.sub(r"[()' ]", "", value)
    return shlex.quote(value.strip("'"))


def _assignment(match: re.Match[str]) -> str:
    name, value = match[1], match[2]
    if value in (None, "True"):
        return as_flag(name)
    return as_flag(f"no_{name}") if value == "False" else f"{as_flag(name)} {_as_argument(value)}"


_OPTIONS_ALONE: list[_Rule] = [
    (rf"({_OPTION})=({_VALUE})?", _assignment),
    ("|".join(name for name in OPTIONS if "_" in name), lambda m: as_flag(m[0])),
]


def _applied(rule: _Rule, message: str) -> str:
    pattern, replacement = rule

    def replaced(match: re.Match[str]) -> str:
        if match[0].startswith("'"):
            return match[0]
        return replacement(match) if callable(replacement) else match.expand(replacement)

    return re.sub(rf"{_START}(?:{pattern}){_END}|{_QUOTED}", replaced, message)


def in_flags(message: str) -> str:
    """A message for Python's users, as it should read on the command line."""
    context = click.get_current_context(silent=True)  # a task's thread has none
    of_views = _OF_NAMED_VIEWS if context and _NAMED_VIEWS in context.meta else []
    for rule in *_BOTH_SPELLINGS, *_CALLS, *of_views, *_OPTIONS_ALONE:
        message = _applied(rule, message)
    return message


def facts_in_flags(facts: Facts) -> Facts:
    """Only the remarks give advice. The rows and tables hold users' labels."""
    return facts._replace(remarks=[in_flags(remark) for remark in facts.remarks])
