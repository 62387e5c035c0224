import datetime
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from daskcca import File, InputError, ResourceError
from daskcca.readers import memory, open_file, open_side_table

pytestmark = pytest.mark.filterwarnings("error::daskcca.DaskCCAWarning")

TABLE = [["sample", "a", "b"], ["s1", 1.234, 1e-20], ["s2", 0.1 + 0.7, 1234], ["s3", -2, 5]]
VALUES = [row[1:] for row in TABLE[1:]]


@pytest.fixture
def saved(tmp_path):
    def save(change=lambda book: None, **sheets):
        book = openpyxl.Workbook()  # its first sheet stays empty
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        change(book)
        book.save(tmp_path / "study.xlsx")
        return tmp_path / "study.xlsx"

    return save


def read(path, **options):
    (field,) = open_file(File(path, **options))
    return field.array.tolist(), field.coords["sample"].values.tolist()


def test_titles_margins_and_blank_rows(saved):
    rows = [["Study 12"], ["Exported", datetime.date(2024, 1, 2)], [], *TABLE[:2], [], *TABLE[2:]]
    path = saved(
        lambda book: book["Data"].merge_cells("B1:D1"), Data=[[None, *row] for row in rows]
    )
    assert read(path) == (VALUES, ["s1", "s2", "s3"])


def test_choosing_a_sheet(saved):
    path = saved(Genes=TABLE, Lipids=TABLE[:3])
    with pytest.raises(InputError, match="several sheets: 'Genes', 'Lipids'.*sheet='Genes'"):
        read(path)
    with pytest.raises(InputError, match="no sheet 'Fats'.*'Lipids'"):
        read(path, sheet="Fats")
    assert read(path, sheet="lipids")[0] == read(path / "Lipids", sheet="Genes")[0] == VALUES[:2]
    path = saved(lambda book: setattr(book["Old"], "sheet_state", "hidden"), Old=[[1]], New=TABLE)
    assert read(path)[0] == VALUES


def test_ids_are_as_they_are_shown(saved):
    def padded(book):
        for (cell,) in book["Data"]["A2:A3"]:
            cell.number_format = "0000"

    rows = [["code", "a"], [7, 0.5], [12.0, 1.5]]
    assert read(saved(padded, Data=rows))[1] == ["0007", "0012"]
    days = [["day", "a"], [datetime.date(2024, 2, 1), 1], [datetime.datetime(2024, 2, 1, 9, 30), 2]]
    assert read(saved(Data=days))[1] == ["2024-02-01", "2024-02-01 09:30:00"]


def test_a_decimal_mark_applies_only_to_numbers_that_are_text(saved):
    path = saved(Data=[*TABLE, ["s4", "1,5", "1.234,5"]])
    with pytest.raises(InputError, match="sheet 'Data', line 2.*decimal"):
        read(path)
    assert read(path, decimal=",")[0] == [*VALUES, [1.5, 1234.5]]


def test_cells_without_a_number(saved):
    values, _ = read(saved(Data=[*TABLE, ["s4", "#N/A", True], ["s5", 3]]))
    assert_array_equal(values[3:], [[np.nan, 1], [3, np.nan]])
    for row, message in [
        (["s4", "#DIV/0!", 1], "line 5, column 'a': '#DIV/0!'"),
        (["s4", 1, "=B5*2"], "cell C5 holds a formula that was never calculated"),
        (["Total", 1, 2], "looks like a summary"),
    ]:
        with pytest.raises(InputError, match=message):
            read(saved(Data=[*TABLE, row]))


def test_a_side_table_has_dates_and_labels(saved):
    seen = [datetime.date(2024, 2, 1), datetime.date(2024, 1, 2)]
    path = saved(Data=[["id", "seen", "sex"], [101, seen[0], "f"], [102, seen[1], "m"]])
    frame = open_side_table(path, "confounds", None).frame
    assert frame.index.tolist() == ["101", "102"] and frame["sex"].tolist() == ["f", "m"]
    assert frame["seen"].tolist() == list(map(pd.Timestamp, seen))


def test_too_little_memory_or_no_extra(saved, monkeypatch):
    path = saved(Data=TABLE)
    monkeypatch.setattr(memory, "available_memory", lambda: path.stat().st_size)
    with pytest.raises(ResourceError, match="too large to load.*Parquet"):
        read(path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="'excel' extra.*pip install openpyxl"):
        read(path)
