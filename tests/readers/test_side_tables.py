"""A side table in a file gives what its DataFrame gives."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import daskcca
from daskcca.cli import main
from daskcca.readers import open_side_table, side_tables
from tests.helpers import assert_same_model, linked

X, Y = linked(samples=30)
DAYS = pd.Timestamp("2021") + pd.to_timedelta(np.arange(30) ** 2 % 97, "D")
ABOUT = pd.DataFrame(
    {
        "age": 20 + np.arange(30) * 7 % 31 / 2,
        "site": list("abc") * 10,
        "smoker": np.arange(30) % 4 == 0,
        "day": DAYS,
        "wait": pd.to_timedelta(np.arange(30) ** 3 % 53, "h"),
    }
)


def fit(confounds, x=X):
    return daskcca.SparseCCA(2, 2, refine=False).fit(x, Y, confounds=confounds)


def column(tmp_path, cells, name="confounds"):
    pd.DataFrame({"age": 1.5, "day": cells}).to_csv(tmp_path / "a.csv", index=False)
    return open_side_table(tmp_path / "a.csv", name, None).frame["day"]


@pytest.mark.parametrize("has_row_numbers", [False, True])
def test_a_file_equals_its_frame_in_python_and_on_the_command_line(tmp_path, has_row_numbers):
    ABOUT.to_csv(path := tmp_path / "about.csv", index=has_row_numbers)
    expected = fit(ABOUT)
    model = fit(path)
    assert_same_model(model, expected)
    assert model.summary() == expected.summary()
    np.testing.assert_allclose(
        expected.transform(X, confounds=path), expected.transform(X, confounds=ABOUT)
    )
    np.save(x := tmp_path / "x.npy", X)
    np.save(y := tmp_path / "y.npy", Y)
    flags = f"--k-x 2 --k-y 2 --no-refine --json --confounds {path}".split()
    result = CliRunner().invoke(main, ["fit", str(x), str(y), *flags])
    (component,) = json.loads(result.stdout)["components"]
    assert component["correlation"] == pytest.approx(expected.correlations_[0])


@pytest.mark.parametrize(
    "spelling",
    ["%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%a, %B %d, %Y", "%d%b%Y"],
)
def test_dates_are_read_in_any_spelling_that_the_column_decides(tmp_path, spelling):
    assert column(tmp_path, DAYS.strftime(spelling)).tolist() == DAYS.tolist()


def test_times_and_zones_are_read(tmp_path):
    cells = ["2021-01-02T15:30:00Z", "2021-01-02 17:30:00+02:00", "2021-1-2 3:30 PM", None]
    assert column(tmp_path, cells).tolist() == [pd.Timestamp("2021-01-02 15:30")] * 3 + [pd.NaT]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/01/2024", "01/02/2024"], "'01/02/2024' may have the day or the month first"),
        (["13/02/24", "14/02/24"], "'13/02/24' has no century"),
        (["13/02/2024", "02/13/2024"], "is not a date like the rest"),
        (["2024-01-05", "2024-01-06", "soon"], "'soon' is not a date"),
        (["2024-01-05", "2024-02-30"], "'2024-02-30' is not a date"),
    ],
)
def test_doubtful_dates_stop_confounds_but_make_the_same_groups(tmp_path, cells, message):
    with pytest.raises(daskcca.InputError, match=f"column 'day'.*{message}.*YYYY-MM-DD"):
        column(tmp_path, cells)
    assert column(tmp_path, cells, "groups").tolist() == cells
    file = daskcca.File(tmp_path / "a.csv")
    frame = side_tables.read_side_table(file, "confounds", categorical=["day"]).frame
    assert frame["day"].tolist() == cells


@pytest.mark.parametrize("cells", [["1.2.10", "1.3.0"], ["2021-01", "2021-02"], ["May", "June"]])
def test_other_text_stays_text(tmp_path, cells):
    assert column(tmp_path, cells).tolist() == cells


def test_a_decimal_comma_beside_columns_of_text_is_no_delimiter(tmp_path):
    about = ABOUT[["age", "site", "day"]]
    about.to_csv(tmp_path / "about.csv", sep=";", decimal=",", index=False)
    assert_same_model(fit(tmp_path / "about.csv"), fit(about))


def test_long_codes_stay_distinct(tmp_path):
    assert column(tmp_path, [2**60, 2**60 + 1], "groups").tolist() == [2**60, 2**60 + 1]


def test_dates_held_as_objects_enter_linearly():
    assert_same_model(fit({"day": DAYS.date}), fit({"day": DAYS}))


def test_categorical_codes_match_between_a_file_and_a_frame(tmp_path):
    about = pd.DataFrame({"batch": pd.Categorical(np.arange(30) % 3), "age": ABOUT.age})
    about.to_csv(tmp_path / "about.csv", index=False)
    model = fit(about)
    np.testing.assert_allclose(
        model.transform(X, confounds=tmp_path / "about.csv"), model.transform(X, confounds=about)
    )


def test_transform_reads_the_confounds_once(tmp_path, monkeypatch):
    ids = [f"s{at}" for at in range(30)]
    ABOUT.set_axis(ids).to_csv(tmp_path / "about.csv")
    reads, read = [], side_tables.read_frame
    monkeypatch.setattr(side_tables, "read_frame", lambda file: reads.append(file) or read(file))
    model, x, y = fit(ABOUT), pd.DataFrame(X, ids), pd.DataFrame(Y, ids)
    u, v = model.transform(x, y[::-1], confounds=tmp_path / "about.csv")
    assert len(reads) == 1
    assert u[0].corr(v[0]) == pytest.approx(model.correlations_[0])


@pytest.mark.parametrize("label", ["case", "patient", "Donor"])
@pytest.mark.parametrize(
    ("header", "rest"),
    [
        ("status\n", ""),
        ("case\n", ""),
        ("#status,site\n", ",east"),
        ("", ",50"),
    ],
)
def test_a_class_that_is_named_like_ids_is_no_header(tmp_path, header, rest, label):
    labels = [label, "control"] * 4
    (path := tmp_path / "a.csv").write_text(header + "".join(f"{own}{rest}\n" for own in labels))
    assert open_side_table(path, "classes", None).frame.iloc[:, 0].tolist() == labels
