"""Shift-Tab on any public name shows full numpydoc, whose example runs."""

import dataclasses
import doctest
import inspect

import matplotlib.pyplot as plt
import pytest
from numpydoc.docscrape import NumpyDocString

import daskcca
from tests.promises.surface import callables, parameters_of

ERRORS = {
    name: value
    for name in daskcca.__all__
    if inspect.isclass(value := getattr(daskcca, name)) and issubclass(value, BaseException)
}
PUBLIC = callables() | ERRORS
# Users get these from functions, so what they need is the attributes and not the constructor.
RESULTS = {"Covariance", "Plan", "Significance", "Stability"}


def entries(name, section):
    """A section's entries by name. One entry may stand for several names."""
    parsed = NumpyDocString(inspect.getdoc(PUBLIC[name]))[section]
    return {key.strip(" *"): entry for entry in parsed for key in entry.name.split(",")}


@pytest.mark.parametrize("name", sorted(PUBLIC.keys() - RESULTS - ERRORS.keys()))
def test_each_parameter_has_its_type_and_meaning(name):
    documented = entries(name, "Parameters")
    assert list(documented) == [key for key in parameters_of(PUBLIC[name]) if key != "self"]
    for key, entry in documented.items():
        assert entry.type and entry.desc, key
        assert not entry.desc[0].lower().startswith(("as in", "as for", "see ")), key


@pytest.mark.parametrize("name", sorted(RESULTS))
def test_a_result_explains_its_attributes(name):
    documented = entries(name, "Attributes")
    assert documented and all(entry.type and entry.desc for entry in documented.values())
    if dataclasses.is_dataclass(PUBLIC[name]):
        fields = {field.name for field in dataclasses.fields(PUBLIC[name])}
        assert {field for field in fields if not field.startswith("_")} <= set(documented)


@pytest.mark.parametrize("name", sorted(n for n in PUBLIC if not inspect.isclass(PUBLIC[n])))
def test_a_function_says_what_it_returns(name):
    returns_nothing = inspect.signature(PUBLIC[name]).return_annotation in (None, "None")
    described = [entry.desc for entry in entries(name, "Returns").values()]
    assert returns_nothing or (described and all(described))


@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_the_example_runs_by_itself(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(example)
    plt.close("all")
    assert any(step.want for step in example.examples), "an example shows a result"
    assert not outcome.failed
