"""Each option has one name and one default, in Python and on the command line."""

import inspect

import click
import pytest
from click.testing import CliRunner

import daskcca
from daskcca.cli import main
from daskcca.cli.spelling import OPTIONS, as_flag

FITS = daskcca.SparseCCA, daskcca.MultiSparseCCA, daskcca.SparseCCA.fit, daskcca.File
TUNED_FITS = daskcca.SparseCCACV, daskcca.MultiSparseCCACV, daskcca.SparseCCACV.fit, daskcca.File
CALLS = {
    "fit": FITS,
    "cv": TUNED_FITS,
    "covariance": (daskcca.covariance, daskcca.plan, daskcca.File),
    "search": (daskcca.greedy_path, daskcca.open_covariance),
    "certify": (daskcca.certify, daskcca.File),
    "permutation-test": (daskcca.permutation_test, *FITS),
    "holdout-test": (daskcca.holdout_test, daskcca.File),
    "stability": (daskcca.stability, *FITS),
    "report": (daskcca.report, daskcca.File),
}
DATA = {"X", "Y", "y"}
# Resampling holds no Σ, and the command `covariance` always stores one.
NO_FLAG = {
    "permutation-test": {"store", "strategy"},
    "stability": {"store", "strategy"},
    "covariance": {"strategy"},
}


def options_of(call):
    parameters = inspect.signature(call).parameters.values()
    return {
        p.name: p.default for p in parameters if p.default is not p.empty and p.name not in DATA
    }


@pytest.mark.parametrize("name", CALLS)
def test_each_python_option_is_a_flag_with_its_default(name):
    flags = main.commands[name].make_context(name, [], resilient_parsing=True).params
    for call in CALLS[name]:
        for option, default in options_of(call).items():
            if option == "k":
                assert f"[default: {default}]" in " ".join(help_of(name).split())
            elif option not in NO_FLAG.get(name, ()):
                assert flags[option] == default or not (flags[option] or default), option


def test_an_option_has_one_default_everywhere():
    # Cross-validation scores the plain path, and a store needs its folds to repeat.
    differing = {"refine", "random_state"}
    defaults = {}
    for call in {daskcca.exhaustive, *(call for calls in CALLS.values() for call in calls)}:
        for option, default in options_of(call).items():
            defaults.setdefault(option, set()).add(default)
    assert {option for option, own in defaults.items() if len(own) > 1} == differing


def test_messages_know_each_option_by_its_flag():
    flags = {
        spelling
        for command in main.commands.values()
        for flag in command.params
        for spelling in flag.opts
    }
    assert set(map(as_flag, OPTIONS)) <= flags
    options = {option for calls in CALLS.values() for call in calls for option in options_of(call)}
    assert options - set(OPTIONS) == {"connections", "results", "title"}  # never as name=value


def help_of(name):
    return CliRunner().invoke(main, [*name.split(), "--help"], terminal_width=80).stdout


def test_the_list_of_commands_cuts_no_sentence_short():
    listing = help_of("").partition("Commands:\n")[2].splitlines()
    assert [line.split()[0] for line in listing[:3]] == ["demo", "fit", "cv"]
    assert len(listing) == len(main.commands) and not any("..." in line for line in listing)


@pytest.mark.parametrize("name", main.commands)
def test_help_explains_each_flag_under_its_heading(name):
    text = help_of(name)
    assert "\n  X\n" not in text  # an argument is no flag
    flags = [flag for flag in main.commands[name].params if isinstance(flag, click.Option)]
    for flag in flags:
        assert flag.help, flag.name
        assert flag.opts[-1] in text.partition(f"\n{flag.heading}:\n")[2].partition("\n\n")[0]
