"""GCT, featureCounts, and annotations in other tables with features in rows."""

import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import daskcca
from daskcca import File, InputError
from daskcca.readers import open_file, read_frame
from daskcca.readers.formats.expression import body

pytestmark = pytest.mark.filterwarnings("error::daskcca.DaskCCAWarning")

GCT = """#1.3
3 2 2 2
id entrez symbol 01 02
dose na na -666 2.5
plate na na A B
g1 101 NA 1.5 2
NA 102 TP53 NA 4
g3 103 TP53 5 6e-3
""".replace(" ", "\t")
COUNTS = (
    '# Program:featureCounts; Command:"featureCounts" "--extraAttributes" "level,gene_name"\n'
    + """Geneid Chr Start End Strand Length level gene_name a/s1.bam a/s2_Aligned.out.bam
g1 1;1 5;90 20;99 +;+ 26 2 TP53 0 12
g2 X 7 30 - 24 1 XIST 3 4
""".replace(" ", "\t")
)


@pytest.fixture
def table(tmp_path):
    def write(content, name="a.gct", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return File(tmp_path / name, **options)

    return write


def read(file):
    (field,) = open_file(file)
    return field.array, {name: own.values.tolist() for name, own in field.coords.coords.items()}


SAME = {
    "plain": (GCT, "a.gct"),
    "by its content": (GCT, "a.txt"),
    "gzip": (gzip.compress(GCT.encode()), "a.gct.gz"),
    "utf-16 and crlf": (GCT.replace("\n", "\r\n").encode("utf-16"), "a.txt"),
    "padded": (GCT.replace("\n", "\t\t\n") + "\t\t\n", "a.gct"),
    "quoted": (GCT.replace("g1", '"g1"').replace("1.5", '"1.5"'), "a.gct"),
    "from a spreadsheet": (GCT.replace("\t", ";").replace("1.5", "1,5"), "a.gct"),
}


@pytest.mark.parametrize("form", SAME)
def test_gct_as_a_view(table, form, monkeypatch):
    monkeypatch.setattr(body, "_BLOCK_CELLS", 10)
    values, labels = read(table(*SAME[form]))
    assert_array_equal(values, [[1.5, np.nan, 5], [2, 4, 0.006]])
    assert labels == {
        "sample": ["01", "02"],
        "feature": ["g1", "NA", "g3"],
        "entrez": ["101", "102", "103"],
        "symbol": ["NA", "TP53", "TP53"],
    }


def test_plain_numbers_are_left_to_pandas(table, monkeypatch):
    monkeypatch.setattr(body, "_parsed_with_care", None)
    values, labels = read(table(GCT, var=["g3", "g1"], features_in_rows=True))
    assert values.tolist() == [[5, 1.5], [0.006, 2]] and labels["feature"] == ["g3", "g1"]


def test_gct_as_a_side_table(table):
    expected = pd.DataFrame({"dose": [np.nan, 2.5], "plate": ["A", "B"]}, ["01", "02"])
    assert read_frame(table(GCT)).to_csv() == expected.to_csv()
    picked = read_frame(table(GCT, var=["g1", "plate"]))
    assert picked.to_dict("list") == {"g1": [1.5, 2], "plate": ["A", "B"]}
    with pytest.raises(InputError, match="no feature 'well'.*described by 'dose', 'plate'"):
        read_frame(table(GCT, var="well"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GCT.rpartition("g3")[0], "declares 3 features and 2 samples, but there are 2 and 2"),
        (GCT.rpartition("\t")[0], r"line 8 \('g3'\) has 4 cell"),
        (GCT.replace("\t4\n", "\t4\t9\n"), "line 7 .* has 6 cell"),
        (GCT.replace("g1", '"g1'), "line 6 .*close any quote"),
        (GCT.replace("1.5", "low"), "line 6, column '01': 'low'"),
        (GCT.replace("\t02", "\t01"), "more than one column named '01'"),
        (GCT.partition("\n")[2], "is not GCT"),
        (GCT.replace("g3", "Total"), "line 8: 'Total' looks like a summary"),
        (GCT.replace("g1", ""), "line 6 has no id"),
        ("", "is empty"),
    ],
)
def test_faults_are_named(table, content, message):
    with pytest.raises(InputError, match=message):
        read(table(content))


def test_feature_counts(table):
    for content, name in (COUNTS, "counts"), (gzip.compress(COUNTS.encode()), "counts.txt.gz"):
        values, labels = read(table(content, name))
        assert values.tolist() == [[0, 3], [12, 4]]
        assert labels["sample"] == ["a/s1.bam", "a/s2_Aligned.out.bam"]
        assert (labels["sample_name"], labels["gene_name"]) == (["s1", "s2"], ["TP53", "XIST"])


def test_counts_with_points_between_their_thousands(table):
    grouped = COUNTS.replace("\t12\n", "\t12.000\n")
    with pytest.raises(InputError, match="line 3: '12.000' may be read in two ways"):
        read(table(grouped, "counts.txt"))
    assert read(table(grouped, "counts.txt", decimal=","))[0][1, 0] == 12000
    assert read(table(grouped.replace("\t4\n", "\t4.50\n"), "counts.txt"))[0][1, 0] == 12


def test_what_was_read_as_a_plain_table_still_is(table):
    picked = table(COUNTS, "counts.txt", var=["a/s1.bam", "Length"])
    assert read(picked)[0].tolist() == [[0, 26], [3, 24]]
    cut = COUNTS.partition("\n")[0] + "\nGeneid\ts1\ts2\ng1\t1\t2\ng2\t3\t4\n"
    assert read(table(cut, "cut.txt", features_in_rows=True))[0].tolist() == [[1, 3], [2, 4]]


def test_text_before_the_numbers_of_any_turned_table_describes_the_features(table):
    text = "gene_id,gene_name,s1,s2\ng1,TP53,1,2\ng2,XIST,3,4\n"
    values, labels = read(table(text, "a.csv", features_in_rows=True))
    assert values.tolist() == [[1, 3], [2, 4]] and labels["gene_name"] == ["TP53", "XIST"]


def test_the_real_files(real_data, tmp_path):
    small, path = real_data / "gct/test_v1point2_n5x10.gct", real_data / "gct/test_p100.gct"
    assert read(File(small))[0][:2, 0].tolist() == [11.3819, 11.3336]
    plain = pd.read_csv(path, sep="\t", skiprows=[0, 1, *range(3, 22)], index_col=0).iloc[:, 11:].T
    np.testing.assert_allclose(read(File(path))[0], plain, rtol=1e-12)
    x, y = File(path, var=list(plain.columns[:40])), plain.iloc[::-1, 40:]
    model = daskcca.SparseCCA(2, 2, missing="mean", refine=False)
    with pytest.warns(daskcca.DaskCCAWarning, match="filled 1 value"):
        model.fit(x, y, confounds=File(path, var="pert_batch_internal_replicate"))
    assert model.to_frame()["pr_gene_symbol"].notna().sum() == 2
    model.save(tmp_path / "model")
    assert daskcca.load(tmp_path / "model").to_frame().equals(model.to_frame())
