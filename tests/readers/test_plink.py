"""PLINK's .bed files, and its tables headed FID IID."""

import gzip
import pickle
import sys

import bed_reader
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import daskcca
from daskcca import DaskCCAWarning, File, InputError
from daskcca.cli import main
from daskcca.data.visibility import probes_of
from daskcca.readers import open_side_table
from tests.fields import field_of
from tests.genotype_files import cohort, vcf_dataset, write_bed
from tests.helpers import assert_same_model

pytestmark = pytest.mark.filterwarnings(
    "error::daskcca.DaskCCAWarning", "ignore:.*filled [0-9,]+ value"
)

DOSAGES, TRAITS = cohort(samples=61)
ROWS = np.random.default_rng(0).permutation(61)


def fit(x, y, **tables):
    return daskcca.SparseCCA(2, 2, missing="mean", refine=False).fit(x, y, **tables)


@pytest.fixture
def bed(tmp_path):
    return write_bed(tmp_path / "g.bed", DOSAGES)


def test_the_first_allele_is_counted_and_results_name_it(bed):
    np.testing.assert_array_equal(field_of(bed).array[:, :], DOSAGES)
    first = fit(bed, TRAITS).to_frame().query("label == 'rs7'").iloc[0]
    assert (first.counted_allele, first.other_allele, first.base_pair) == ("A", "G", 800)


def test_an_open_bed_keeps_its_choice_of_allele_and_its_labels(bed):
    names = [f"v{at}" for at in range(30)]
    field = field_of(
        bed_reader.open_bed(bed, count_A1=False, properties={"sid": names, "fid": None})
    )
    np.testing.assert_array_equal(field.array[:, :], 2 - DOSAGES)
    assert list(field.coords.variants) == names and set(field.coords.counted_allele.values) == {"G"}
    assert field.stamp() != field_of(bed).stamp()


def test_a_file_that_is_ordered_by_sample(tmp_path):
    bed_reader.to_bed(tmp_path / "g.bed", np.array(DOSAGES), major="individual")
    np.testing.assert_array_equal(field_of(tmp_path / "g.bed").array[:, :], DOSAGES)


def test_a_file_at_a_url(bed, s3):
    import s3fs

    bucket = s3.bucket()
    for file in bed.parent.iterdir():
        s3fs.S3FileSystem(**s3.options).put(str(file), f"{bucket}/{file.name}")
    field = field_of(File(f"{bucket}/g.bed", storage_options=s3.options))
    np.testing.assert_array_equal(field.array[:, :], DOSAGES)


def test_workers_read_the_file_and_must_see_it(bed):
    field = field_of(bed)
    assert bed.read_bytes()[3:40] not in pickle.dumps(field.array)
    assert [probe.path for probe in probes_of([field])] == [str(bed)]
    before = field.stamp()
    write_bed(bed, 2 - DOSAGES)
    assert field.stamp() != before


def test_swapped_alleles_are_refused_in_transform(bed, tmp_path):
    model = fit(bed, TRAITS)
    np.testing.assert_allclose(model.transform(vcf_dataset(DOSAGES)), model.transform(bed))
    model.save(tmp_path / "model")
    swapped = write_bed(tmp_path / "new.bed", 2 - DOSAGES, alleles="GA")
    with pytest.raises(InputError, match="counts other alleles.*'rs7'.*--a1-allele"):
        daskcca.load(tmp_path / "model").transform(swapped)
    again = model.transform(bed_reader.open_bed(swapped, count_A1=False))
    np.testing.assert_allclose(again, model.transform(bed))
    nobody_has_it = write_bed(tmp_path / "zero.bed", 0 * DOSAGES, alleles="0G")
    assert model.transform(nobody_has_it).shape == (61, 1)


@pytest.mark.parametrize("as_frame", [False, True])
def test_ids_that_recur_across_families(tmp_path, as_frame):
    families, individuals = np.divmod(np.arange(61), 3)
    bed = write_bed(tmp_path / "g.bed", DOSAGES.set_axis(individuals), families + 1)
    table = TRAITS.set_index([families + 1, individuals]).rename_axis(["FID", "IID"])

    def given(rows):
        table.iloc[rows].to_csv(tmp_path / "t.txt", sep=" ")
        return table.iloc[rows].reset_index() if as_frame else tmp_path / "t.txt"

    assert_same_model(fit(bed, given(ROWS)), fit(DOSAGES, TRAITS))
    few = [8, 3, 13]  # whose IIDs happen to differ
    with pytest.warns(DaskCCAWarning):
        found = daskcca.covariance(bed, given(few), align="inner", missing="mean")
        expected = daskcca.covariance(DOSAGES.iloc[few], TRAITS.iloc[few], missing="mean")
    np.testing.assert_allclose(found.rows([30]), expected.rows([30]), atol=1e-12)


def test_relatives_are_not_paired_by_their_family(bed):
    table = TRAITS.reset_index().assign(IID=TRAITS.index + "-child")
    table.insert(0, "FID", TRAITS.index)
    with pytest.raises(InputError, match="0 labels are in both"):
        fit(bed, table)


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".fam", None, r"needs .*g\.fam beside it"),
        (".bim", lambda text: text.split(b"\n", 1)[1], "29 variants of its .bim take"),
        (".bed", lambda content: content[:-1], "Copy all three files again"),
        (".bed", lambda _: b"chr1\t1\t2\n", "does not begin as PLINK's"),
        (".fam", lambda text: text + b"x y\n", "six cells on each line"),
    ],
)
def test_files_that_do_not_belong_together(bed, suffix, change, message):
    file = bed.with_suffix(suffix)
    file.write_bytes(change(file.read_bytes())) if change else file.unlink()
    with pytest.raises(InputError, match=message):
        field_of(bed)


def test_a_missing_extra_is_named(bed, monkeypatch):
    monkeypatch.setitem(sys.modules, "bed_reader", None)
    with pytest.raises(InputError, match="'plink' extra"):
        field_of(bed)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.txt", "FID IID a b\n1 01 1.5 -9\n1 02 NA 2\n2 03 -9.0 -90\n"),
        ("t.tsv", "#FID\tIID\ta\tb\n1\t01\t1.5\t\n1\t02\tNA\t2\n2\t03\t-9\t-90\n"),
        ("t.pheno", "  FID \tIID   a b\n 1\t01  1.5 -9\n 1 02 nan\t2\n 2 03 -9 -90\n"),
        ("t.csv", "FID,IID,a,b\n1,01,1.5,-9\n1,02,NA,2\n2,03,-9,-90\n"),
        ("t.txt.gz", "#IID a b\n01 1.5 -9\n02 NA 2\n03 -9 -90\n"),
        ("traits", "IID a b\n01 1.5 -9\n02 NA 2\n03 -9 -90\n"),
        ("t.psam", "#FID IID PAT MAT a b\n1 01 0 0 1.5 -9\n1 02 0 0 NA 2\n2 03 01 02 -9 -90\n"),
        ("t.phen", "1 01 1.5 -9\n1 02 NA 2\n2 03 -9 -90\n"),
    ],
)
def test_tables_as_views_and_side_tables(tmp_path, name, text):
    path = tmp_path / name
    path.write_bytes(gzip.compress(text.encode()) if name.endswith("gz") else text.encode())
    field, table = field_of(path), open_side_table(path, "confounds", None)
    for values, coords in (field.array, field.coords), (table.frame, table.coords):
        np.testing.assert_array_equal(values, [[1.5, np.nan], [np.nan, 2], [np.nan, -90]])
        assert list(coords["sample"]) == ["01", "02", "03"]
    assert list(table.frame) == (["PHENO1", "PHENO2"] if name == "t.phen" else ["a", "b"])


def test_the_command_line_with_confounds_and_families(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    families = np.arange(61) // 3
    write_bed(tmp_path / "g.bed", DOSAGES, families + 1)
    table = TRAITS.set_index([families + 1, TRAITS.index]).rename_axis(["FID", "IID"])
    table[["a", "b"]].iloc[ROWS].to_csv("t.pheno", sep=" ")
    table[["c"]].iloc[::-1].to_csv("c.cov", sep="\t")
    for command in (
        "cv g.bed t.pheno --confounds c.cov --groups c.cov --group FID --missing mean "
        "--k-x 2 --k-y 1 -o model",
        "transform model g.bed --confounds c.cov -o scores.csv",
    ):
        result = CliRunner().invoke(main, command.split())
        assert result.exit_code == 0, result.output
    x, y, c = DOSAGES.to_numpy(), TRAITS.to_numpy()[:, :2], TRAITS.to_numpy()[:, 2:]
    with pytest.warns(DaskCCAWarning, match="edge of its grid"):
        expected = daskcca.SparseCCACV(2, 1, missing="mean").fit(x, y, confounds=c, groups=families)
    assert_same_model(daskcca.load("model"), expected)
    scores = pd.read_csv("scores.csv")
    assert list(scores.samples) == list(DOSAGES.index)
    np.testing.assert_allclose(scores.x_0, expected.transform(x, confounds=c)[:, 0], atol=1e-9)


def test_regenies_example(real_data):
    bed, traits, covariates = (
        real_data / f"regenie/regenie_{name}"
        for name in ("example.bed", "phenotype.txt", "covariates.txt")
    )
    y, confounds = (np.loadtxt(path, skiprows=1)[:, 2:] for path in (traits, covariates))
    expected = fit(bed_reader.open_bed(bed).read(), y, confounds=confounds)
    assert_same_model(fit(bed, traits, confounds=covariates), expected)
