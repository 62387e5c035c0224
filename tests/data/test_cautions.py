"""What is said of a pairing: in warnings, and in the summary."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import daskcca
from daskcca import DaskCCAWarning
from tests.helpers import linked

pytestmark = pytest.mark.filterwarnings("error::daskcca.DaskCCAWarning")

X, Y = linked(samples=24)
IDS = pd.Index([f"s{at}" for at in range(24)], name="eid")
MONTHS = pd.date_range("2000", periods=24, freq="MS")
SITES = ["Leeds", "York"] * 12


def fit(x, y, confounds=None, **options):
    return daskcca.SparseCCA(1, 1, refine=False, **options).fit(x, y, confounds=confounds)


def line(summary, heading):
    (found,) = [row.strip() for row in summary.splitlines() if row.startswith(f"  {heading} ")]
    return found.removeprefix(heading).strip()


@pytest.mark.parametrize("bare", [X, pd.DataFrame(X)], ids=["array", "default index"])
@pytest.mark.parametrize(
    "labelled",
    [
        pd.DataFrame(Y, IDS),
        pd.DataFrame(Y, MONTHS),
        pd.DataFrame(Y).assign(eid=100 + np.arange(24)),
        xr.DataArray(Y, {"when": ("s", MONTHS)}, ("s", "f")),
    ],
)
def test_ids_on_one_side_are_reported_unless_position_is_asked_for(bare, labelled):
    with pytest.warns(DaskCCAWarning, match="X has none, and Y has the ids.*align='position'"):
        model = fit(bare, labelled)
    assert line(model.summary(), "paired") == "by position"
    fit(bare, labelled, align="position")


def test_ids_on_one_side_of_a_side_table_are_reported():
    x, y, about = pd.DataFrame(X, IDS), pd.DataFrame(Y, IDS), pd.Series(SITES, IDS)
    with pytest.warns(DaskCCAWarning, match="X has none, and confounds has the ids 's0'"):
        model = fit(X, Y, about)
    with pytest.warns(DaskCCAWarning, match="and confounds has none") as caught:
        model.transform(x, y, confounds=SITES)
    assert len(caught) == 1
    with pytest.warns(DaskCCAWarning, match="and groups has none"):
        daskcca.SparseCCACV(1, 1, 2).fit(x, y, groups=SITES)
    fit(X, Y, about, align="position").transform(x, y, confounds=SITES)


def test_row_numbers_are_no_ids(tmp_path):
    pipeline = make_pipeline(StandardScaler(), daskcca.SparseCCA(1, 1, refine=False))
    folds = KFold(2, shuffle=True, random_state=0)
    cross_val_score(pipeline, pd.DataFrame(X), pd.DataFrame(Y), cv=folds, error_score="raise")
    pd.DataFrame(Y).add_prefix("y").to_csv(tmp_path / "y.csv")
    assert line(fit(X, tmp_path / "y.csv").summary(), "paired") == "by position"


def test_the_summary_keeps_the_pairing_and_the_coding(tmp_path):
    about = pd.DataFrame({"age": X[:, 0] ** 3, "site": SITES, "day": MONTHS}, IDS)
    x, y = pd.DataFrame(X, IDS), pd.DataFrame(Y, IDS)[2:]
    with pytest.warns(DaskCCAWarning, match="dropped 2"):
        cov = daskcca.covariance(x, y, tmp_path / "c", confounds=about, align="inner")
    opened = daskcca.open_covariance(tmp_path / "c")
    model = daskcca.SparseCCA(1, 1).fit_covariance(opened)
    model.save(tmp_path / "m")
    models = model, daskcca.load(tmp_path / "m"), pickle.loads(pickle.dumps(model))
    for summary in repr(cov), repr(opened), *(own.summary() for own in models):
        assert line(summary, "paired") == "by label ('eid'); 2 of X and 0 of Y had no partner"
        assert line(summary, "confounds") == (
            "'age' (linear), 'site' (2 level(s): 'Leeds', 'York'), 'day' (time, linear in days)"
        )


@pytest.mark.parametrize("other", ["LEEDS", "Leeds ", "Le eds", "Leeds.", "Ｌeeds"])
def test_levels_that_differ_only_in_case_or_spaces_are_reported(other):
    sites = [other, *SITES[1:]]
    with pytest.warns(DaskCCAWarning, match=f"'site' has levels.*'{other}'"):
        fit(X, Y, {"site": sites})
    with pytest.warns(DaskCCAWarning, match="of groups has levels"):
        daskcca.holdout_test(fit(X, Y), X, Y[::-1], 9, groups=sites)


def test_dates_left_as_text_are_reported_unless_they_are_categories():
    days = pd.Series(["2021-03-01", "2021-03-05", "2021-04-01"] * 8)
    with pytest.warns(DaskCCAWarning, match="dates as text"):
        fit(X, Y, days)
    fit(X, Y, days.astype("category"))


@pytest.mark.parametrize(
    ("dim", "coords"),
    [
        ("time", {}),
        ("t", {"t": MONTHS}),
        ("t", {"t": xr.date_range("2000", periods=24, calendar="noleap")}),
        ("t", {"when": ("t", MONTHS)}),
        ("t", {"t": ("t", np.arange(24), {"units": "months since 2000-01-01"})}),
    ],
)
def test_a_time_dimension_among_the_features_is_reported(dim, coords):
    field = xr.DataArray(X.T, coords, ("cell", dim))
    with pytest.warns(DaskCCAWarning, match=f"times along '{dim}' become features"):
        daskcca.plan(field, Y.T[:1].repeat(12, axis=0))
    daskcca.plan(field, field, sample_dim="cell")
    daskcca.plan(field.T, field)
