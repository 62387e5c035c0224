"""What a report says, from Python and from the command line."""

import json
import shutil
import sys
from html import unescape
from pathlib import Path
from xml.etree.ElementTree import fromstring

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import daskcca
from daskcca.cli import main
from daskcca.inference.result_files import read_result, result_bytes
from daskcca.reporting.blocks import Paragraph
from daskcca.reporting.pictures import Painter
from tests.helpers import counted, planted

X, Y = planted(seed=2, samples=120, strength=1.5)
X[:, 5] = X[:, 2] + X[:, 5] / 3
IDS = pd.Index([f"s{at}" for at in range(120)], name="sample")
GENES, LIPIDS = pd.DataFrame(X, IDS).add_prefix("gene"), pd.DataFrame(Y, IDS).add_prefix("lipid")
MODEL = daskcca.SparseCCA(3, 2, refine=False)
PAIR = "genes.csv lipids.csv --k-x 3 --k-y 2 --no-refine"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MODEL.fit(GENES, LIPIDS)


@pytest.fixture
def drawn(monkeypatch):
    """The names of the plots that were asked for. Drawing them would be slow."""
    names = []

    def draw(self, caption, plot, *arguments):
        names.append(getattr(plot, "func", plot).__name__)
        return [Paragraph(caption)]

    monkeypatch.setattr(Painter, "draw", draw)
    return names


def written(model=MODEL, *data, **options):
    daskcca.report(model, "report.html", *data, overwrite=True, **options)
    return Path("report.html").read_text("utf-8")


def table(page, caption):
    """The first table of that name, with its numbers in full."""
    start = page.index(f'<table aria-label="{caption}"')
    head, *rows = fromstring(page[start : page.index("</table>", start) + 8]).iter("tr")
    cells = [
        [float(c.get("data-number")) if c.get("data-number") else c.text for c in r] for r in rows
    ]
    return pd.DataFrame(cells, columns=[button.text for button in head.iter("button")])


def headlines(page):
    return page[page.index("<header>") : page.index("</header>")]


def run(line, code=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def test_the_tables_hold_the_models_numbers(drawn):
    page = written()
    chosen, weights = table(page, "Chosen variables"), MODEL.to_frame()
    assert list(chosen.variable) == list(weights.label)
    np.testing.assert_allclose(chosen["standardised weight"], weights.standardised_weight)
    u, v = (scores[0] for scores in MODEL.transform(GENES, LIPIDS))
    for column, with_x, with_y in ("loading", u, v), ("cross-loading", v, u):
        expected = pd.concat([GENES.corrwith(with_x), LIPIDS.corrwith(with_y)])
        for rows in chosen, table(page, "Strongest features that were not chosen"):
            np.testing.assert_allclose(rows[column], expected[rows.variable])
    twins = table(page, "Stand-ins")
    assert {*twins["chosen variable"], *twins["stand-in"]} >= {"gene2", "gene5"}
    np.testing.assert_allclose(twins.correlation, MODEL.stand_ins().correlation)
    share = (LIPIDS.corrwith(u) ** 2).mean()
    assert table(page, "Components")["Y explained by X"][0] == pytest.approx(share)


def test_it_says_all_that_the_summary_does_and_no_secret(drawn):
    model = daskcca.SparseCCA(9, 9, refine=False, storage_options={"key": "hush"}, store="hush")
    facts = model.fit(GENES[:25], LIPIDS[:25][::-1])._facts()
    page = unescape(written(model))
    assert "paired" in facts.rows and any("Caution" in text for text in facts.remarks)
    assert all(text in page for text in (*facts.rows.values(), *facts.remarks))
    assert "k_x=9, k_y=9" in page and "hush" not in page


def test_samples_are_read_once_and_dated_ones_get_a_time_series(drawn):
    array, reads = counted(X, (60, 30))
    model = daskcca.SparseCCA(3, 2, 2, refine=False).fit(X, Y)
    written(model, array, Y)
    assert set(reads.values()) == {1} and "draw_time_series" not in drawn
    assert {"draw_variates", "draw_components", "correlation_circle"} <= set(drawn)
    days = pd.date_range("2000", periods=120)
    written(model, pd.DataFrame(X, days), pd.DataFrame(Y, days))
    assert drawn.count("draw_time_series") == 2


def test_results_appear_and_those_of_another_fit_are_not_passed_off(drawn):
    test = daskcca.permutation_test(MODEL, GENES, LIPIDS, 19, random_state=0)
    stability = daskcca.stability(MODEL, GENES, LIPIDS, 4, random_state=0)
    page = written(results=[test, stability])
    assert "0.05" in headlines(page) and "says nothing of this model" not in page
    chosen = table(page, "Chosen variables").set_index("variable")
    frequency = stability.to_frame().set_index("label").frequency
    assert chosen["subsamples that chose it"].equals(frequency.reindex(chosen.index, fill_value=0))

    other = daskcca.SparseCCACV(2, 1, 3).fit(GENES[:60], LIPIDS[:60])
    held_out = daskcca.holdout_test(other, GENES[60:], LIPIDS[60:], 99)
    page = written(other, results=held_out)
    assert "0.01" in headlines(page) and f"{other.best_score_:.3f}" in headlines(page)
    for model, result in (MODEL, held_out), (other, test):
        page = written(model, results=[result])
        assert "p-value" not in headlines(page) and "says nothing of this model" in page
    page = written(results=[other])
    assert "Held-out" not in headlines(page) and "of another fit" in page


def test_a_test_that_shuffles_x_is_of_the_same_model(drawn):
    model = daskcca.SparseCCA(3, 2, ridge=0.5, refine=False).fit(X, Y)
    page = written(model, results=daskcca.permutation_test(model, X, Y, 9, view="x"))
    assert "p-value" in headlines(page) and "says nothing of this model" not in page


def test_bad_calls_are_refused_and_write_nothing(drawn):
    foreign = daskcca.stability(MODEL, GENES.iloc[:, ::-1], LIPIDS, 2)
    for message, arguments, options in [
        ("an .html file", ["report.pdf"], {}),
        ("both X and Y", ["r.html", GENES], {}),
        ("both X and Y", ["r.html"], {"classes": ["a"] * 120}),
        ("not be a SparseCCA", ["r.html"], {"results": [daskcca.SparseCCA()]}),
        ("other features in X", ["r.html"], {"results": [foreign]}),
        ("no file", ["r.html"], {"results": ["absent.json"]}),
    ]:
        with pytest.raises(daskcca.DaskCCAError, match=message):
            daskcca.report(MODEL, *arguments, **options)
    assert not list(Path().iterdir())
    written()
    with pytest.raises(daskcca.StoreError, match="exists already"):
        daskcca.report(MODEL, "report.html")


def test_without_matplotlib_it_says_why_it_has_no_pictures(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.warns(daskcca.DaskCCAWarning, match="'plot' extra.*pip install matplotlib"):
        page = written(MODEL, GENES, LIPIDS)
    assert "Matplotlib is not installed" in page and "<img" not in page
    assert len(table(page, "Chosen variables")) == 5


def test_a_version_1_model_gets_weights_and_a_word_on_refitting():
    shutil.unpack_archive(Path(__file__).parents[1] / "formats/model-v1-tuned.zip", "old")
    before = plt.get_fignums()
    page = written(daskcca.load("old"))
    assert "need a refit" in page and "standardised weights" in page and "<img" in page
    assert "loading" not in table(page, "Chosen variables") and plt.get_fignums() == before


def test_the_commands_write_all_that_a_report_takes(drawn):
    GENES.to_csv("genes.csv")
    LIPIDS[::-1].to_csv("lipids.csv")
    pd.DataFrame({"diet": list("ab") * 60, "age": range(120)}, IDS).to_csv("mice.csv")
    run(f"cv {PAIR} -o model")
    run(f"permutation-test {PAIR} --n-permutations 9 -o test.json")
    run(f"stability {PAIR} --n-resamples 3 -o stability.json")
    run("report model -o plain.html")
    line = "report model genes.csv lipids.csv --classes mice.csv --class diet --title Mice"
    run(f"{line} --result test.json --result stability.json --result model -o full.html")
    page = Path("full.html").read_text("utf-8")
    for heading in "<h1>Mice", "<h2>Samples", "<h2>Permutation test", "<h2>Stability":
        assert heading in page
    assert page.count("<h2>Cross-validation") == 1
    assert "--overwrite" in run("report model -o plain.html", code=1)
    assert "overlaps" in run("report model -o model/r.html", code=1)
    assert "both X and Y" in run("report model genes.csv -o r.html", code=1)


def test_a_result_file_is_whole_and_checked():
    field = xr.DataArray(Y.reshape(120, 5, 5), {"lat": range(5)}, ("sample", "lat", "lon"))
    stability = daskcca.stability(MODEL, X, field, 3)
    test = daskcca.permutation_test(MODEL, X, Y, 5)
    path = Path("result.json")
    for result, array in (stability, "y_frequency"), (test, "null"):
        path.write_bytes(result_bytes(result))
        copy = read_result(path, None)
        assert repr(copy) == repr(result) and getattr(copy, array).identical(getattr(result, array))
    document = json.loads(path.read_bytes())
    for message, content in [
        ("changed or damaged", {**document, "scheme": "other"}),
        ("version 9.*Upgrade", {**document, "format_version": 9}),
        ("only a summary", {"statistic": "correlation"}),
    ]:
        path.write_text(json.dumps(content))
        with pytest.raises(daskcca.StoreError, match=message):
            read_result(path, None)
