"""The passes over genotype calls give what the general ones give, and are few."""

import numpy as np
import pytest

import daskcca
from daskcca.covariances import calls, concentration, tally
from daskcca.covariances.on_demand import products, sample_passes
from tests import oracle
from tests.genotype_files import cohort, vcf_dataset, write_bed, write_vcz
from tests.helpers import assert_same_model, taking, to_zarr, whole

pytestmark = pytest.mark.filterwarnings("ignore::daskcca.DaskCCAWarning")

DOSAGES, TRAITS = cohort(samples=101, variants=400, missing=0.002)
DOSAGES.iloc[:, 3] = DOSAGES.iloc[50] = np.nan  # a variant and a sample without any call
DOSAGES.iloc[:, 4] = DOSAGES.iloc[:, 4] * 0 + 2
AGE = TRAITS[["a"]] + np.random.default_rng(1).normal(size=(101, 1))
WRITERS = {
    "bed": lambda folder, dosages: write_bed(folder / "g.bed", dosages),
    "vcz": lambda folder, dosages: write_vcz(folder / "g", vcf_dataset(dosages), (150, 60, 2)),
}


@pytest.fixture(scope="module", params=WRITERS)
def path(request, tmp_path_factory):
    return WRITERS[request.param](tmp_path_factory.mktemp("calls"), DOSAGES)


@pytest.fixture
def taken(monkeypatch):
    """The passes on calls that ran. Patches and reads are made small, and nothing is held."""
    names = set()
    for module, name in (
        (tally, "count_calls"),
        (products, "call_products"),
        (concentration, "cleaned_patches"),
    ):
        spy = lambda *a, name=name: (names.add(name), getattr(calls, name)(*a))[1]  # noqa: E731
        monkeypatch.setattr(module, name, spy)
    for name, value in ("_PATCH_VARIANTS", 70), ("_PATCH_SAMPLES", 40), ("_READ_CALLS", 9000):
        monkeypatch.setattr(calls, name, value)
    monkeypatch.setattr("daskcca.covariances.planning.cross_scan._HELD_SHARE", 0)
    return names


@pytest.mark.parametrize("missing", ["mean", "drop-features"])
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_rows_equal_the_plain_covariance(path, taken, missing, precision):
    with taking("on-demand"):
        cov = daskcca.covariance(
            path, TRAITS.iloc[::-1], strategy="on-demand", missing=missing, precision=precision
        )
    kept = DOSAGES.drop("s50")
    x = kept.fillna(kept.mean()) if missing == "mean" else kept.dropna(axis=1)
    x = x.reindex(columns=kept.columns).fillna(0)
    expected = oracle.covariance(x.to_numpy(), TRAITS.drop("s50").to_numpy())
    np.testing.assert_allclose(whole(cov), expected, atol=1e-13 if precision == "float64" else 1e-5)
    assert not cov.rows([3, 4]).any() and taken == {"count_calls", "call_products"}


def test_a_fit_with_confounds_and_an_automatic_ridge(path, taken, monkeypatch):
    def fit(x, y, strategy):
        model = daskcca.SparseCCA(
            3, 2, n_components=2, ridge="auto", missing="mean", strategy=strategy, refine=False
        )
        return model.fit(x, y, confounds=AGE)

    monkeypatch.delattr(sample_passes.SamplePasses, "scan")  # the traits' rows stand in for it
    assert_same_model(fit(path, TRAITS, "on-demand"), fit(DOSAGES, TRAITS, "auto"))
    assert taken == {"count_calls", "call_products", "cleaned_patches"}
    assert_same_model(fit(TRAITS, path, "on-demand"), fit(TRAITS, DOSAGES, "auto"))


def test_one_pass_gives_the_confounds_and_the_strongest_pairs(path, taken):
    cov = daskcca.covariance(path, TRAITS, strategy="on-demand", missing="mean", confounds=AGE)
    assert cov.io.rows_fetched == 4
    before = cov.io.rows_fetched
    daskcca.greedy_path(cov, 2, 2)
    assert cov.io.rows_fetched - before <= 1 + 48


def test_the_error_counts_the_missing_calls_and_names_the_first(path, taken):
    with pytest.raises(daskcca.InputError) as expected:
        daskcca.covariance(DOSAGES, TRAITS)
    with pytest.raises(daskcca.InputError, match="missing='mean'") as found:
        daskcca.covariance(path, TRAITS)
    assert str(found.value) == str(expected.value) and taken == {"count_calls"}


def late_gap(kind, folder):
    """The one missing call is the very last."""
    dosages, traits = cohort(samples=90, missing=0)
    dosages.iloc[-1, -1] = np.nan
    if kind in WRITERS:
        return WRITERS[kind](folder, dosages), traits
    if kind == "xarray":
        return vcf_dataset(dosages).chunk(samples=30), traits
    return dosages.to_numpy(), traits.to_numpy()


@pytest.mark.parametrize("strategy", ["auto", "stored"])
@pytest.mark.parametrize("kind", [*WRITERS, "xarray", "NumPy"])
def test_a_late_missing_call_restarts_nothing(kind, strategy, tmp_path):
    x, y = late_gap(kind, tmp_path)
    with taking(strategy):
        assert daskcca.covariance(x, y, missing="mean", strategy=strategy).io.data_passes == 2
    assert kind == "NumPy" or daskcca.plan(x, y, missing="mean", strategy=strategy).passes == 2


@pytest.mark.parametrize("strategy", ["auto", "stored"])
def test_lazy_floats_are_surveyed_first_only_if_a_glance_meets_a_gap(
    strategy, tmp_path, monkeypatch
):
    def passes(name):
        x = to_zarr(tmp_path / name, values, (100, 10))
        assert daskcca.plan(x, y, missing="mean", strategy=strategy).passes == 1
        with taking(strategy):
            return daskcca.covariance(x, y, missing="mean", strategy=strategy).io.data_passes

    values, y = np.random.default_rng(0).normal(size=(2, 600, 20))
    assert passes("complete") == 1
    values[50::100, 15] = np.nan
    monkeypatch.setattr("daskcca.covariances.survey.suppress", lambda _: pytest.fail("unsurveyed"))
    assert passes("gaps") == 2


@pytest.mark.parametrize("kind", [*WRITERS, "xarray"])
def test_no_product_comes_before_the_error(kind, tmp_path, monkeypatch):
    monkeypatch.delattr("daskcca.covariances.summing.sums.BlockSums.add")
    with pytest.raises(daskcca.InputError, match=r"1 missing.*'s89'.*rs29.*missing='mean'"):
        daskcca.covariance(*late_gap(kind, tmp_path))


def test_large_data_is_refused_at_a_glance_but_only_with_cause(tmp_path, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.glance._SLOW_SURVEY_CELLS", 0)
    dosages, traits = cohort(samples=40, missing=0)
    dosages.iloc[:, 2] = dosages.iloc[5] = dosages.iloc[9, 4] = traits.iloc[9] = np.nan
    daskcca.covariance(write_bed(tmp_path / "g.bed", dosages), traits)  # all of these are left out
    dosages.iloc[11, 6] = np.nan
    monkeypatch.delattr("daskcca.covariances.survey._look")
    with pytest.raises(daskcca.InputError, match=r"1 among its first.*'s11'.*rs6.*missing='mean'"):
        daskcca.covariance(write_bed(tmp_path / "g.bed", dosages), traits)


def test_a_store_is_reused_for_a_copy_and_not_for_other_calls(tmp_path):
    def compute(name, dosages):
        bed = write_bed(tmp_path / name, dosages.iloc[:, :30])
        return daskcca.covariance(bed, TRAITS, tmp_path / "store", missing="mean")

    compute("first.bed", DOSAGES)
    assert compute("copy.bed", DOSAGES).io.data_passes == 1  # to compare the values
    with pytest.raises(daskcca.StoreError, match="the input values"):
        compute("other.bed", 2 - DOSAGES)


def test_one_file_a_chromosome(tmp_path, taken):
    halves = DOSAGES.iloc[:, :170], DOSAGES.iloc[::-1, 170:]
    x = [write_bed(tmp_path / f"{at}.bed", half) for at, half in enumerate(halves)]
    found = daskcca.covariance(x, TRAITS, missing="mean", strategy="on-demand")
    expected = daskcca.covariance(DOSAGES, TRAITS, missing="mean")
    np.testing.assert_allclose(whole(found), whole(expected), atol=1e-13)
    assert taken == {"count_calls", "call_products"}


def test_folds_fill_in_their_own_means(path, taken):
    found, expected = (
        daskcca.SparseCCACV(3, 1, 2, missing="mean", strategy=strategy, refine=False).fit(x, TRAITS)
        for x, strategy in ((path, "on-demand"), (DOSAGES, "auto"))
    )
    assert_same_model(found, expected)
    assert found.best_score_ == pytest.approx(expected.best_score_) and "call_products" in taken
