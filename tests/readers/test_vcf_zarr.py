"""VCF Zarr: dosages, the format's codes and the labels, by path and through xarray."""

import numpy as np
import pytest
import xarray as xr
import zarr

import daskcca
from daskcca import DaskCCAWarning, File
from daskcca.data.graphs.purity import is_pure
from tests.fields import field_of, values_of
from tests.genotype_files import cohort, vcf_dataset, write_vcz
from tests.helpers import assert_same_model

pytestmark = pytest.mark.filterwarnings("error::daskcca.DaskCCAWarning", "error::RuntimeWarning")

nan = np.nan
DOSAGES, TRAITS = cohort(samples=60, missing=0)
CALL_DIMS = "variants", "samples"
FLOAT_MISSING, FLOAT_PADDING = 0x7F800001, 0x7F800002


def lazy(path, **options):
    return xr.open_zarr(path, consolidated=False, **options)


# Each gives one field of a store.
WAYS = {
    "path": lambda path, name: File(path, var=name),
    "zarr": lambda path, name: zarr.open_group(path, mode="r")[name],
    "xarray": lambda path, name: lazy(path)[[name, "variant_allele"]],
    "xarray, sliced": lambda path, name: (
        lazy(path)[[name, "variant_allele"]].isel(variants=[0, 1, 2]).chunk(1)
    ),
    "xarray, loaded": lambda path, name: lazy(path)[name].load(),
    "xarray, without Dask": lambda path, name: lazy(path, chunks=None)[name],
}


def values(data):
    return values_of(field_of(data)).astype(float)


def awkward():
    """Three sites: ordinary, with several alternates, and with mixed ploidy."""
    dataset = vcf_dataset(DOSAGES.iloc[:4, :3])
    dataset.call_genotype[:] = [
        [[0, 0], [0, 1], [1, 1], [-1, -1]],
        [[0, 2], [1, 2], [-1, 1], [0, -1]],
        [[1, -2], [0, -2], [-1, -2], [-2, -2]],
    ]
    alleles = [["G", "A", ""], ["C", "T", "CA"], ["T", "C", ""]]
    bits = np.array([[0, FLOAT_MISSING, FLOAT_PADDING, 0x3F800000]] * 3, "i4")
    return dataset.drop_vars("variant_allele").assign(
        variant_allele=(("variants", "alleles"), np.array(alleles, object)),
        call_DP=(CALL_DIMS, np.array([[0, -1, -2, 1]] * 3, "i2")),
        call_DS=(CALL_DIMS, bits.view("f4")),
    )


@pytest.mark.parametrize("fill", [None, 0, -2])
@pytest.mark.parametrize("way", WAYS)
def test_dosages(tmp_path, way, fill):
    write_vcz(tmp_path, dataset := awkward())
    zarr.create_array(
        tmp_path / "call_genotype",
        data=dataset.call_genotype.values,
        fill_value=fill,
        attributes={"_ARRAY_DIMENSIONS": [*CALL_DIMS, "ploidy"]},
        zarr_format=2,
        overwrite=True,
    )
    with pytest.warns(DaskCCAWarning, match="more than one alternate allele.*1/2 is 2"):
        found = values(WAYS[way](tmp_path, "call_genotype"))
    np.testing.assert_array_equal(found, [[0, 1, 2, nan], [1, 2, nan, nan], [1, 0, nan, nan]])


@pytest.mark.parametrize("name", ["call_DP", "call_DS"])
@pytest.mark.parametrize("way", WAYS)
def test_the_codes_of_other_fields(tmp_path, way, name):
    found = values(WAYS[way](write_vcz(tmp_path, awkward()), name))
    np.testing.assert_array_equal(found, [[0, nan, nan, 1]] * 3)


def test_minus_one_is_a_value_in_arrays_that_are_not_the_formats():
    centred = xr.DataArray([[-1, 0, 1]], dims=CALL_DIMS, name="markers")
    np.testing.assert_array_equal(values(centred), centred)


def test_variants_without_distinct_ids_get_names(tmp_path):
    dataset = vcf_dataset(DOSAGES.iloc[:, :5].set_axis(["rs1", ".", "rs2", "rs2", "."], axis=1))
    dataset.variant_position[4] = 200
    names = ["rs1", "1:200:G:A", "rs2:1:300:G:A", "rs2:1:400:G:A", "1:200:G:A #4"]
    for data in dataset, write_vcz(tmp_path, dataset):
        assert list(field_of(data).coords.variants) == names
    assert field_of(dataset.drop_vars("variant_id")).coords.variants[0] == "1:100:G:A"


def test_a_dataset_of_other_fields_gives_those():
    dataset = vcf_dataset(DOSAGES).drop_dims("ploidy").assign(call_DS=(CALL_DIMS, DOSAGES.T.values))
    model = daskcca.SparseCCA(2, 1).fit(dataset, TRAITS.iloc[::-1])
    assert_same_model(model, daskcca.SparseCCA(2, 1).fit(DOSAGES, TRAITS))
    assert set(model.to_frame().label) == {"rs7", "rs21", "b"}


def test_a_data_array_has_only_the_ids_among_its_coordinates(tmp_path):
    dataset = lazy(write_vcz(tmp_path, vcf_dataset(DOSAGES)))
    assert is_pure(field_of(dataset.call_genotype).array)
    with pytest.warns(DaskCCAWarning, match="paired by position"):
        daskcca.covariance(dataset.call_genotype, TRAITS)
    calls = dataset.set_coords("sample_id").call_genotype
    model = daskcca.SparseCCA(2, 1).fit(calls, TRAITS.iloc[::-1])
    assert_same_model(model, daskcca.SparseCCA(2, 1).fit(DOSAGES, TRAITS))


def test_summed_calls_get_a_warning_even_where_no_code_shows():
    calls = vcf_dataset(DOSAGES).call_genotype
    calls[0, 0] = [-1, 1]
    for summed in calls.sum("ploidy"), calls.where(calls >= 0).chunk().sum("ploidy"):
        with pytest.warns(DaskCCAWarning, match="added as numbers.*Pass its Dataset"):
            np.testing.assert_array_equal(field_of(summed).array, summed)


def test_ids_that_the_user_changed_are_used(tmp_path):
    dataset = lazy(write_vcz(tmp_path, vcf_dataset(DOSAGES)))
    dataset["sample_id"] = "samples", TRAITS.index[::-1].to_numpy(object)
    assert list(field_of(dataset).coords.sample_id) == list(TRAITS.index[::-1])


def test_sgkits_example(real_data):
    path = real_data / "zarr/sgkit/genotypes.zarr.zip"
    with zarr.storage.ZipStore(path) as store:
        calls = zarr.open_group(store, mode="r")["call_genotype"][:]
    expected = np.where((calls < 0).any(axis=2), nan, calls.sum(axis=2))
    np.testing.assert_array_equal(values(path), expected)
    assert field_of(path).coords.indexes["variants"].is_unique
