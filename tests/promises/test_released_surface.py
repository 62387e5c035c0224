"""A program written against a release keeps working. Never edit the records beside this file.

The surface may grow, so long as nothing that a released call or command line means changes.
"""

import inspect
import json
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString

from tests.promises.surface import callables, surface

RECORDS = sorted(Path(__file__).parent.glob("surface-*.json"))


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_the_releases_are_on_record():
    assert {"surface-1d3afef", "surface-release-2"} <= {path.stem for path in RECORDS}


def test_a_record_would_hold_every_class_and_its_documented_attributes(today):
    for name, value in callables().items():
        if inspect.isclass(value):
            entries = NumpyDocString(inspect.getdoc(value))["Attributes"]
            documented = {own.strip() for entry in entries for own in entry.name.split(",")}
            recorded = set(today["attributes"][name])
            assert documented <= recorded, name
            assert {own for own in recorded if own.endswith("_")} <= documented, name


def test_every_name_is_still_public(released, today):
    assert set(released["names"]) <= set(today["names"])


def test_every_parameter_keeps_its_name_position_and_default(released, today):
    for function, parameters in released["signatures"].items():
        now = today["signatures"][function]
        for name, parameter in parameters.items():
            if parameter["default"] is None:  # every released call gave it, so it may gain one
                parameter = {**parameter, "default": now[name]["default"]}
            assert now.get(name) == parameter, f"{function}({name})"


def test_a_new_parameter_is_optional_and_keyword_only(released, today):
    for function, parameters in released["signatures"].items():
        for name, parameter in today["signatures"][function].items():
            if name not in parameters:
                assert parameter["kind"] == "KEYWORD_ONLY", f"{function}({name})"
                assert parameter["default"] is not None, f"{function}({name})"


@pytest.mark.parametrize("section", ["base_classes", "attributes", "outputs"])
def test_errors_keep_their_bases_and_results_their_names(released, today, section):
    for owner, names in released.get(section, {}).items():  # the first record has no outputs
        assert set(names) <= set(today[section][owner]), owner


def test_every_flag_keeps_its_spellings_choices_and_default(released, today):
    for command, described in released["commands"].items():
        for name, flag in described["flags"].items():
            now = today["commands"][command]["flags"][name]
            for growing in "spellings", "choices":
                assert set(flag[growing]) <= set(now[growing]), f"{command} {name}"
            for fixed in flag.keys() - {"spellings", "choices"}:
                assert now[fixed] == flag[fixed], f"{command} {name}"


def test_a_command_keeps_its_arguments_and_requires_nothing_new(released, today):
    for command, described in released["commands"].items():
        now = today["commands"][command]
        count = len(described["arguments"])
        for was, argument in zip(described["arguments"], now["arguments"][:count], strict=True):
            assert was.items() <= argument.items(), command
        new_flags = [flag for name, flag in now["flags"].items() if name not in described["flags"]]
        for addition in now["arguments"][count:] + new_flags:
            assert not addition["is_required"], command
