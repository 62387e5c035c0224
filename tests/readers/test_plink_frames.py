"""PLINK's ids and its −9, in every kind of table that may hold them."""

import numpy as np
import pandas as pd
import pytest

import daskcca
from daskcca import DaskCCAWarning, File
from daskcca.readers import open_side_table
from daskcca.readers.formats.columnar.values import LazyColumns
from tests.genotype_files import cohort
from tests.helpers import assert_same_model

pytestmark = pytest.mark.filterwarnings(
    "error::daskcca.DaskCCAWarning", "ignore:.*filled [0-9,]+ value"
)

DOSAGES, COMPLETE = cohort(samples=61)
IDS = 1000 + np.arange(61)
DOSAGES, COMPLETE = DOSAGES.set_axis(IDS), COMPLETE.set_axis(IDS)
TRAITS = COMPLETE.mask(np.random.default_rng(1).random(COMPLETE.shape) < 0.1)
ROWS = np.random.default_rng(0).permutation(61)
FRAMES = ["pandas", "dask", "Parquet", "Arrow"]
KINDS = ["text", "polars", *FRAMES]
HEADS = ["FID IID", "IID", "#IID"]


def fit(y, x=DOSAGES):
    return daskcca.SparseCCA(2, 2, missing="mean", refine=False).fit(x, y)


def confounds(table):
    return open_side_table(table, "confounds", None).frame


def headed(traits, head):
    ids = pd.DataFrame({"FID": IDS // 2, "IID": IDS, "#IID": IDS}, IDS)[head.split()]
    return pd.concat([ids, traits], axis=1).iloc[ROWS].reset_index(drop=True)


def as_kind(table, kind, folder):
    """In several groups of rows, where the kind has them."""
    if kind == "text":
        table.to_csv(folder / "t.txt", sep=" ", index=False)
        return folder / "t.txt"
    if kind == "Parquet":
        pytest.importorskip("pyarrow")
        table.to_parquet(folder / "t.parquet", row_group_size=20)
        return folder / "t.parquet"
    if kind == "Arrow":
        pytest.importorskip("pyarrow.feather").write_feather(
            table, folder / "t.arrow", chunksize=20
        )
        return folder / "t.arrow"
    if kind == "polars":
        return pytest.importorskip("polars").DataFrame(table.to_dict("list"))
    if kind == "dask":
        library = pytest.importorskip("dask.dataframe", exc_type=ImportError)
        return library.from_pandas(table, 3, sort=False)
    return table


def with_measured_minus_nine(table):
    """'a' and 'c' have −9 and a value close to it, in rows far apart. 'b' has only the latter."""
    table = table.copy()
    table.loc[0, ["a", "c"]] = -9
    table.loc[60, ["a", "b", "c"]] = -8.5, -8.5, -10
    return table


@pytest.mark.parametrize("head", HEADS)
@pytest.mark.parametrize("kind", KINDS)
def test_minus_nine_is_missing_and_ids_are_no_traits(tmp_path, kind, head):
    table = as_kind(headed(TRAITS.fillna(-9).assign(PAT=IDS % 3), head), kind, tmp_path)
    assert_same_model(fit(table), fit(TRAITS))
    np.testing.assert_allclose(confounds(table), TRAITS.iloc[ROWS])


@pytest.mark.parametrize("head", HEADS[:2])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("use", [fit, confounds])
def test_minus_nine_among_measurements_like_it_is_reported(tmp_path, use, kind, head):
    table = as_kind(with_measured_minus_nine(headed(COMPLETE, head)), kind, tmp_path)
    with pytest.warns(DaskCCAWarning) as caught:
        use(table)
    (message,) = {str(own.message) for own in caught if "-9" in str(own.message)}
    assert "close to it in 'a', 'c'." in message


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize("head", HEADS)
def test_beside_an_index_it_is_a_value_and_is_reported(tmp_path, kind, head):
    if kind == "dask" and head == "FID IID":
        pytest.skip("Dask has no MultiIndex")
    traits = TRAITS.fillna(-9).assign(b=COMPLETE.b)
    table = as_kind(headed(traits, head).set_index(head.split()), kind, tmp_path)
    with pytest.warns(DaskCCAWarning, match="code for a missing one in 'a', 'c'\\."):
        model = fit(table)
    assert_same_model(model, fit(traits))
    with pytest.warns(DaskCCAWarning, match="code for a missing one in 'a', 'c'\\."):
        np.testing.assert_allclose(confounds(table), traits.iloc[ROWS])


@pytest.mark.parametrize("kind", FRAMES)
def test_beside_an_index_a_plain_measurement_passes_in_silence(tmp_path, kind):
    table = with_measured_minus_nine(headed(COMPLETE, "IID")).set_index("IID")
    assert_same_model(fit(as_kind(table, kind, tmp_path)), fit(table.rename_axis("id")))


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize("first", [IDS // 2, IDS / 7], ids=["repeats", "fractions"])
def test_a_first_column_iid_of_no_ids_makes_no_plink_table(tmp_path, kind, first):
    table = headed(TRAITS.fillna(-9), "IID").assign(IID=first)
    np.testing.assert_array_equal(confounds(as_kind(table, kind, tmp_path)), table)


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize("head", HEADS[:2])
def test_ids_that_were_loaded_as_floats_still_pair_up(tmp_path, kind, head):
    table = as_kind(headed(TRAITS.fillna(-9), head).astype(float), kind, tmp_path)
    assert_same_model(fit(table), fit(TRAITS))


@pytest.mark.parametrize("head", HEADS)
def test_the_plan_of_a_dask_frame_needs_none_of_its_values(tmp_path, head):
    table = as_kind(with_measured_minus_nine(headed(COMPLETE, head)), "dask", tmp_path)
    assert daskcca.plan(DOSAGES, table).n_y == 3


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize("head", HEADS[:2])
def test_further_ids_are_no_traits_and_can_pair_the_samples(tmp_path, kind, head):
    table = headed(TRAITS.fillna(-9).assign(eid=IDS + 500, sample_id=IDS.astype(str)), head)
    table = as_kind(table, kind, tmp_path)
    by_eid = DOSAGES.set_axis(pd.Index(IDS + 500, name="eid"))
    assert_same_model(fit(table, by_eid), fit(TRAITS))
    np.testing.assert_allclose(confounds(table), TRAITS.iloc[ROWS])


@pytest.mark.parametrize("head", HEADS[:2])
def test_the_folders_of_a_partitioned_table_are_confounds_and_no_traits(tmp_path, head):
    pytest.importorskip("pyarrow")
    table = headed(TRAITS.fillna(-9).assign(site=IDS % 2), head)
    table.to_parquet(tmp_path / "parts", partition_cols=["site"], index=False)
    assert_same_model(fit(tmp_path / "parts"), fit(TRAITS))
    assert list(confounds(tmp_path / "parts")) == ["a", "b", "c", "site"]


@pytest.mark.parametrize("kind", FRAMES)
def test_a_table_of_nothing_but_ids_is_refused(tmp_path, kind):
    table = as_kind(headed(pd.DataFrame({"eid": IDS + 500}, IDS), "FID IID"), kind, tmp_path)
    with pytest.raises(daskcca.InputError, match=r"no columns besides its ids|0 feature"):
        fit(table)


def test_only_the_wanted_columns_that_may_hold_it_are_read_for_the_check(tmp_path, monkeypatch):
    table = headed(TRAITS.fillna(-9).assign(b=COMPLETE.b), "FID IID")
    path = as_kind(table, "Parquet", tmp_path)
    read, original = set(), LazyColumns.__getitem__

    def recording(self, key):
        read.update(self.names[key[1]])
        return original(self, key)

    monkeypatch.setattr(LazyColumns, "__getitem__", recording)
    daskcca.plan(DOSAGES, File(path, var=["b", "c"]))
    assert read == {"c"}
