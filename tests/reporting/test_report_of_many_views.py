"""The report on a model of many views."""

import html
import re
from itertools import combinations

import pytest

import daskcca
from daskcca import InputError
from daskcca.reporting.pictures import Painter
from tests.many_views import tables

MARKUP = "<img src=x>{0}"
VIEWS = tables(linked=("mrna", MARKUP, "protein"))
OLD, NEW = (
    {name: own[rows] for name, own in VIEWS.items()} for rows in (slice(100), slice(100, None))
)


@pytest.fixture(scope="module")
def model():
    return daskcca.MultiSparseCCA(1, refine=False).fit(OLD)


@pytest.fixture
def page(model, tmp_path, monkeypatch):
    """Writes a report, without the pictures, which take long."""
    monkeypatch.setattr(Painter, "draw", lambda *_: [])

    def written(*arguments, **options):
        daskcca.report(model, tmp_path / "report.html", *arguments, **options)
        return (tmp_path / "report.html").read_text("utf-8")

    return written


def rows_of(text, caption):
    (body,) = re.findall(rf'aria-label="{caption}">.*?<tbody>(.*?)</tbody>', text, re.DOTALL)
    rows = [re.findall(r"<td[^>]*>([^<]*)", row) for row in body.split("</tr>")[:-1]]
    return [[html.unescape(cell).replace("−", "-") for cell in row] for row in rows]


def test_shares_and_pairs_are_listed_and_names_stay_text(model, page):
    text = page(NEW)
    assert "<img src=x" not in text
    shares = rows_of(text, "Each view&#39;s share")
    assert [(row[1], row[3]) for row in shares] == [
        (name, f"{share:.1%}") for name, share in zip(VIEWS, model.shares_[0], strict=True)
    ]
    assert [row[1] for row in shares if "no part" in row[-1]] == ["diet"]
    variates = [
        {name: views[name] @ own[:, 0] for name, own in zip(views, model.weights_, strict=True)}
        for views in (OLD, NEW)
    ]
    assert rows_of(text, "Pairwise correlations in these samples") == [
        ["0", a, b, "1", *(f"{own[a].corr(own[b]):.3f}" for own in variates)]
        for a, b in combinations(VIEWS, 2)
    ]
    assert [row[0] for row in rows_of(text, "Chosen variables")] == list(VIEWS)


def test_results_say_what_was_tested(model, page):
    options = {"n_permutations": 9, "random_state": 0}
    tests = [daskcca.permutation_test(model, OLD, view=view, **options) for view in (None, MARKUP)]
    held_out = daskcca.holdout_test(model, NEW, **options)
    stability = daskcca.stability(model, OLD, n_resamples=3)
    tuned = daskcca.MultiSparseCCACV(1, 2).fit(OLD)
    tests.append(daskcca.permutation_test(tuned, OLD, view="diet", n_permutations=2))
    text = page(results=[*tests, held_out, stability, tuned])
    assert "<img src=x" not in text and "not that of the model" not in text
    header = html.unescape(text.partition("</header>")[0])
    assert all(test.hypothesis in header for test in tests) and "Held-out correlation" in header
    each = rows_of(text, "Each view against the others")
    assert [float(row[3]) for row in each] == pytest.approx(held_out.by_view.pvalue[0].values)
    assert {row[0] for row in rows_of(text, "Variables ever chosen")} == set(VIEWS)


def test_what_belongs_to_other_views_is_refused(page):
    of_two = daskcca.stability(daskcca.SparseCCA(1, 1), OLD["mrna"], OLD["diet"], 2)
    with pytest.raises(InputError, match="has the views X and Y, but the model has mrna"):
        page(results=[of_two])
    with pytest.raises(InputError, match="give all the views"):
        page(classes=[0, 1] * 50)
