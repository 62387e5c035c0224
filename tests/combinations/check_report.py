"""The report of a case. Its pictures would take most of the time, and have their own tests."""

import html
import re

import pytest

import daskcca


def assert_tells_the_fit(trial, path):
    """Each chosen variable has a row with its weight, and each component its correlation."""
    rows = [
        [html.unescape(re.sub("<.*?>", "", cell)) for cell in re.findall("<t[dh].*?</t[dh]>", row)]
        for row in re.findall("<tr.*?</tr>", path.read_text("utf-8").replace("\n", ""))
    ]

    def is_shown(label, value):
        cells = [cell.replace("−", "-") for row in rows if label in row for cell in row]
        numbers = [float(cell) for cell in cells if re.fullmatch(r"[-+]?[\d.]+(e[-+]\d+)?", cell)]
        return any(number == pytest.approx(value, rel=6e-3, abs=6e-4) for number in numbers)

    for at, correlation in enumerate(trial.rules.mean_of(trial.expected.pair_correlations)):
        assert is_shown(str(at), correlation)
    for row in trial.model.to_frame().itertuples():
        assert is_shown(row.label, row.weight)


def check_report(trial, results):
    study, path = trial.study, trial.study.folder / "report.html"
    tables = {"confounds": study.confounds(trial.new), "classes": study.table(trial.new, ["kind"])}
    daskcca.report(trial.model, path, *trial.inputs(trial.new), results=results, **tables)
    assert_tells_the_fit(trial, path)
    page = html.unescape(path.read_text("utf-8"))
    assert all(own.shuffled in page for own in results if isinstance(own, daskcca.Significance))
