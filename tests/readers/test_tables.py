import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest

from daskcca.errors import DaskCCAWarning, InputError
from daskcca.readers import open_file, read_frame
from daskcca.readers.file import File

pytestmark = pytest.mark.filterwarnings("error::daskcca.errors.DaskCCAWarning")

CLEAN = "sample,a,b\n007,1.5,-2\nZoë,0.25,1234.5\nc,3,4\n"
VALUES = [[1.5, -2], [0.25, 1234.5], [3, 4]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def table(tmp_path):
    def write(content, name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return File(path, **options)

    return write


def read(file):
    (field,) = open_file(file)
    labels = [field.coords[d].values.tolist() if d in field.coords else None for d in field.dims]
    return field.array.tolist(), *labels


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "decomposed accents": CLEAN.replace("ë", "e\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\xa0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Results\n\n" + CLEAN,
    "padded title": "Results,,\n,,\n" + CLEAN,
    "export details": "Exported,2024-01-01\nRows,3\n" + CLEAN,
    "comments": "# one, two, three\n# four\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "commented header with spaces": "# " + CLEAN.replace(",", " "),
    "group names": ",Group,\n" + CLEAN,
    "blank rows": CLEAN.replace("\nc", "\n  \n,,\nc") + ",,\n\n",
    "blank columns": "".join(f",{line.replace(',', ',,')},\n" for line in CLEAN.splitlines()),
    "delimiter after the data": "sample,a,b\n" + BODY.replace("\n", ",\n"),
    "delimiter after the header": "sample,a,b,\n" + BODY,
    "R": '"a","b"\n' + BODY,
    "R with spaces": '"a" "b"\n' + BODY.replace(",", " "),
    "pandas": ",a,b\n" + BODY,
    "pandas with a counter": ",sample,a,b\n0,007,1.5,-2\n1,Zoë,0.25,1234.5\n2,c,3,4\n",
    "ids last": "a,b,Sample ID\n1.5,-2,007\n0.25,1234.5,Zoë\n3,4,c\n",
    "padding": CLEAN.replace(",", " , "),
    "aligned": CLEAN.replace(",", "    "),
    "unicode minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("form", SAME)
def test_a_table_reads_the_same_however_it_was_saved(table, form):
    assert read(table(SAME[form])) == (VALUES, ["007", "Zoë", "c"], ["a", "b"])


REFUSED = [
    (CLEAN.encode("cp1252"), "line 3.*--encoding"),
    ("", "is empty"),
    ("sample,a,b\n", "no rows"),
    (CLEAN.replace("0.25", "about 3"), "line 3, column 'a': 'about 3'"),
    (CLEAN.replace("0.25", "1_0"), "line 3, column 'a': '1_0'"),
    (CLEAN.replace("0.25", "inf"), "line 3.*not a finite number"),
    (CLEAN.replace("0.25,", ""), "line 3.*2 cell"),
    (CLEAN.replace("0.25", "0,25"), "line 3.*4 cell"),
    (CLEAN.replace("Zoë", '"Zoë'), "line 3: a quote"),
    (CLEAN.replace("Zoë", '"Zoë').replace("c,", 'c",'), "line 3: a quote"),
    (CLEAN.replace("Zoë", ""), "line 3 has no id"),
    (CLEAN + "Source: a survey,,\n", "line 5.*a note"),
    (CLEAN + "Total,4.75,1236.5\n", "line 5: 'Total'"),
    ("sample,a,b\nname,kg,m\n" + BODY, "line 2.*units"),
    ("sample,a,a\n" + BODY, "more than one column named 'a'"),
    ("sample,,b\n" + BODY, "column 2 has values but no name"),
    ("a,b\n1.5,2,3\n2.5,3,4\n", "header has 2 names"),
    ("sample,a,diet\n1,0.5,fish\n2,0.7,sun\n", "'diet' holds text.*var="),
    ("diet,a\nfish,0.5\nfish,0.7\nsun,1\n", "'diet' holds text"),
    ("share,a\n5%,0.5\n6%,0.7\n7%,1\n", "'5%'"),
    ("year,a\n2001,0.5\n2002,0.7\n2005,1\n", "id_column='year'.*--no-id-column"),
    ("n,a\n1.0,0.5\n2.0,0.7\n3.0,1\n", "id_column='n'"),
    ("sample,site_id,a\ns1,4,0.5\ns2,4,0.7\n", "'site_id' looks like ids"),
    ("sample;a\ns1;1,234\ns2;2,345\n", "line 2.*--decimal"),
    ("sample;a\ns1;1,5\ns2;2.5\n", "line 3.*--decimal"),
    ("a,b\n-,-\n0.5,1\n0.7,2\n", "line 2 holds only dashes"),
    ("a\n#DIV/0!\n0.5\n0.7\n0.9\n", "line 2.*'#DIV/0!'"),
    ("oops,1.5,2.5\n0.5,1.5,2.5\n1.5,2.5,0.5\n0.1,0.2,0.3\n", "line 1.*'oops'"),
    ("a\n1,5\n2,25\n", "one number or two cells"),
    (b"PK\3\4", "a workbook or an archive"),
    (b"\xd0\xcf\x11\xe0", "a workbook or an archive"),
    ("1.5,oops,2.5\n0.5,1.5,2.5\n1.5,2.5,0.5\n0.1,0.2,0.3\n", "line 1.*'oops'"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_a_doubtful_table_is_refused_with_the_cause(table, content, message):
    with pytest.raises(InputError, match=message):
        open_file(table(content))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN, {"id_column": "name"}, "no column 'name'.*'sample', 'a', 'b'"),
        (CLEAN, {"var": ["a", "z"]}, "no variable 'z' .*It has 'a', 'b'"),
        (CLEAN, {"var": ["c", "z"], "features_in_rows": True}, "no variable 'z' .*It has '007'"),
        (CLEAN, {"var": ["a", "a"]}, "'a' more than once"),
        (CLEAN, {"delimiter": "::"}, "'::' cannot be used"),
        (CLEAN, {"decimal": ";"}, "decimal=';' is not known"),
        (CLEAN, {"encoding": "utf-9"}, "'utf-9' is not known"),
        ("id\nx\ny\n", {"id_column": "id"}, "no columns besides its ids"),
    ],
)
def test_an_option_that_does_not_fit_the_table_is_named(table, content, options, message):
    with pytest.raises(InputError, match=message):
        open_file(table(content, **options))


@pytest.mark.parametrize("name", ["table", "table.out"])
def test_a_delimiter_makes_any_name_a_table(table, name):
    assert read(table(CLEAN, name, delimiter="comma"))[0] == VALUES


def test_a_line_beyond_the_csv_limit_for_a_cell_is_read(table):
    names = [f"{at:04d}{'x' * 200}" for at in range(700)]
    content = ",".join(["a|b", *names]) + "\n" + (",".join(["0.5"] * 701) + "\n") * 3
    assert read(table(content)) == ([[0.5] * 701] * 3, None, ["a|b", *names])


def test_a_blank_line_in_a_single_column_is_reported(table):
    with pytest.warns(DaskCCAWarning, match="line 3 is blank"):
        assert read(table("a\n0.5\n\n0.7\n"))[0] == [[0.5], [0.7]]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a,b\n0.5,1\n0.7,2\n", {}, ([[0.5, 1], [0.7, 2]], None, ["a", "b"])),
        ("age,b\n30,1\n30,2\n41,3\n", {}, ([[30, 1], [30, 2], [41, 3]], None, ["age", "b"])),
        ("0.5,1\n0.7,2\n", {}, ([[0.5, 1], [0.7, 2]], None, None)),
        ("0,2,1\n0,0,1\n2,1,1\n", {}, ([[0, 2, 1], [0, 0, 1], [2, 1, 1]], None, None)),
        ("# note\n0.5,1,3\n0.7,2,1\n", {}, ([[0.5, 1, 3], [0.7, 2, 1]], None, None)),
        ("sample_id,a\nx,5\nx,6\n", {}, ([[5], [6]], ["x", "x"], ["a"])),
        ("s1,0.5,1\ns2,0.7,2\n", {}, ([[0.5, 1], [0.7, 2]], ["s1", "s2"], None)),
        ("0,1\n0.5,1.5\n0.7,2.5\n", {}, ([[0.5, 1.5], [0.7, 2.5]], None, ["0", "1"])),
        (",0,1\n0,5,6\n1,7,8\n", {}, ([[5, 6], [7, 8]], ["0", "1"], ["0", "1"])),
        ("site,7,3,9\nx,.5,.1,.2\n", {}, ([[0.5, 0.1, 0.2]], ["x"], ["7", "3", "9"])),
        ("code,a\n01,5\n02,6\n", {}, ([[5], [6]], ["01", "02"], ["a"])),
        ("sample,a\n202,5\n203,6\n", {}, ([[5], [6]], ["202", "203"], ["a"])),
        ("country,a\nNA,5\nNO,6\nNZ,7\n", {}, ([[5], [6], [7]], ["NA", "NO", "NZ"], ["a"])),
        ("a\n1\n2\n", {}, ([[1], [2]], None, ["a"])),
        ("a,b\nTRUE,1\nFALSE,2\n", {}, ([[1, 1], [0, 2]], None, ["a", "b"])),
        ("y,a\n1,5\n2,6\n", {"id_column": "y"}, ([[5], [6]], ["1", "2"], ["a"])),
        ("y,a\n1,5\n2,6\n", {"id_column": False}, ([[1, 5], [2, 6]], None, ["y", "a"])),
        ("y,a,t\n1,5,u\n2,6,v\n", {"var": ["a", "y"]}, ([[5, 1], [6, 2]], None, ["a", "y"])),
        ("a\n1,5\n2,25\n", {"decimal": ","}, ([[1.5], [2.25]], None, ["a"])),
        ("id;a\nx;1,234\n", {"decimal": "."}, ([[1234]], ["x"], ["a"])),
        ("id:a\nx:1\n", {"delimiter": ":"}, ([[1]], ["x"], ["a"])),
        ("id,é\nx,1\n".encode("cp1252"), {"encoding": "cp1252"}, ([[1]], ["x"], ["é"])),
    ],
)
def test_ids_and_header_are_told_from_values(table, content, options, expected):
    assert read(table(content, **options)) == expected


def test_wavelengths_are_names(table):
    spectra = pd.DataFrame(np.random.default_rng(0).random((4, 9)), columns=np.arange(9) + 400.5)
    values, _, features = read(table(spectra.to_csv(index=False)))
    assert values == spectra.to_numpy().tolist()
    assert features[0] == "400.5"


def test_a_first_row_that_may_be_a_header_is_reported(table):
    with pytest.warns(DaskCCAWarning, match="line 1 .* is read as data"):
        open_file(table("place,2001,2002,2003\nx,5,3,9\ny,4,8,1\n"))


def test_missing_values_have_many_spellings(table):
    spellings = ["", "NA", "n/a", "NaN", "#N/A", ".", "-", "null", " None "]
    rows = "".join(f"s{i},{cell},1\n" for i, cell in enumerate(spellings))
    values = np.array(read(table("id,a,b\n" + rows))[0])
    np.testing.assert_array_equal(values, [[np.nan, 1]] * len(spellings))


def test_a_single_column_keeps_the_missing_values_that_pandas_writes(table):
    values = read(table(pd.DataFrame({"a": [1.5, np.nan, 2]}).to_csv(index=False)))[0]
    np.testing.assert_array_equal(values, [[1.5], [np.nan], [2]])


def test_floats_are_correctly_rounded(table, tmp_path):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, 30)) * 10.0 ** rng.integers(-300, 300, (40, 30))
    assert read(table(pd.DataFrame(values).to_csv()))[0] == values.tolist()
    np.savetxt(tmp_path / "plain.txt", values)
    assert read(File(tmp_path / "plain.txt"))[0] == values.tolist()


def test_features_in_rows(table):
    text = "gene\ts1\ts2\ng1\t1\t2\ng2\t3\t4\ng3\t5\t6\n"
    everything = read(table(text, "genes.tsv", features_in_rows=True))
    assert everything == ([[1, 3, 5], [2, 4, 6]], ["s1", "s2"], ["g1", "g2", "g3"])
    some = read(table(text, "genes.tsv", features_in_rows=True, var=["g3", "g1"]))
    assert some == ([[5, 1], [6, 2]], ["s1", "s2"], ["g3", "g1"])
    frame = read_frame(table(text, "genes.tsv", features_in_rows=True))
    assert frame.loc["s2", "g3"] == 6


def test_a_frame_keeps_labels(table):
    frame = read_frame(table("sample,diet,age,batch\n01,None,3,1\n02,NA,,1\n03,sun,5,X\n"))
    assert frame.index.tolist() == ["01", "02", "03"]
    assert frame["diet"].fillna("?").tolist() == ["None", "?", "sun"]
    assert frame["batch"].tolist() == ["1", "1", "X"]
    np.testing.assert_array_equal(frame["age"], [3, np.nan, 5])


@pytest.mark.parametrize("header", ["", "diet\n"])
def test_a_column_of_labels_is_not_an_index(table, header):
    frame = read_frame(table(header + "high fat\nlow fat\nhigh fat\n"))
    assert isinstance(frame.index, pd.RangeIndex)
    assert frame.iloc[:, 0].tolist() == ["high fat", "low fat", "high fat"]


def test_a_title_above_a_table_of_labels_is_passed_over(table):
    frame = read_frame(table("Study\n\nid,diet,sex\ns1,fish,f\ns2,sun,m\ns3,sun,f\n"))
    assert frame["diet"].to_dict() == {"s1": "fish", "s2": "sun", "s3": "sun"}


def test_a_blank_first_cell_above_measurements_is_a_missing_value(table):
    values = read(table(",1.5,0.5\n0.5,2.5,3.5\n0.7,0.1,0.2\n"))[0]
    np.testing.assert_array_equal(values, [[np.nan, 1.5, 0.5], [0.5, 2.5, 3.5], [0.7, 0.1, 0.2]])


def test_a_typo_does_not_turn_measurements_into_labels(table):
    with pytest.raises(InputError, match="line 3.*'4.o'"):
        read_frame(table("id,age\na,3.5\nb,4.o\nc,5.5\n"))


@pytest.mark.parametrize(
    "name", ["classic/linnerud.csv", "liver_toxicity/clinic.csv", "breast_tcga/test_mrna.csv"]
)
def test_public_tables_agree_with_pandas(real_data, name):
    frame = pd.read_csv(real_data / name, dtype=str).set_index("sample")
    expected = frame.map(float).to_numpy().tolist(), list(frame.index), list(frame.columns)
    assert read(File(real_data / name)) == expected


def test_public_labels(real_data):
    labels = read_frame(File(real_data / "nutrimouse/labels.csv"))
    assert labels.loc["2"].tolist() == ["sun", "wt"]
