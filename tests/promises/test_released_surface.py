"""A program written against a release keeps working. Never edit the records beside this file.

The surface may grow, so long as nothing that a released call or command line means changes.
"""

import json
from pathlib import Path

import pytest

from tests.promises.surface import surface

RECORDS = sorted(Path(__file__).parent.glob("surface-*.json"))


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_the_first_release_is_on_record():
    assert "surface-1d3afef.json" in [path.name for path in RECORDS]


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


@pytest.mark.parametrize("section", ["base_classes", "attributes"])
def test_errors_keep_their_bases_and_results_their_attributes(released, today, section):
    for owner, names in released[section].items():
        assert set(names) <= set(today[section][owner]), owner


def test_every_flag_keeps_its_spellings_choices_and_default(released, today):
    for command, described in released["commands"].items():
        for name, flag in described["flags"].items():
            now = today["commands"][command]["flags"][name]
            for growing in "spellings", "choices":
                assert set(flag[growing]) <= set(now[growing]), f"{command} {name}"
            for fixed in "default", "takes_a_value", "is_repeatable", "is_required":
                assert now[fixed] == flag[fixed], f"{command} {name}"


def test_a_command_keeps_its_arguments_and_requires_nothing_new(released, today):
    for command, described in released["commands"].items():
        now = today["commands"][command]
        count = len(described["arguments"])
        assert now["arguments"][:count] == described["arguments"], command
        new_flags = [flag for name, flag in now["flags"].items() if name not in described["flags"]]
        for addition in now["arguments"][count:] + new_flags:
            assert not addition["is_required"], command
