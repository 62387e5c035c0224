"""More than two views: planted links, real data, degenerate data and refused options."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskcca
from daskcca import InputError
from daskcca.search import sketch
from daskcca.search.auto_ridge import view_ridge, with_chosen_ridge
from daskcca.search.connections import checked_connections
from daskcca.search.refinement import pool_choice
from daskcca.search.solver import find_components
from daskcca.search.source import ViewPair
from tests import oracle
from tests.helpers import STRATEGIES, taking
from tests.search.views import Matrix, search, settings_for, support, weights

NAMES = "mrna", "mirna", "protein"


def planted(rng, sizes, linked_views, n_samples=400):
    """Features 1, 4 and 7 of those views share a factor, one of them with the other sign."""
    shared = rng.normal(size=(n_samples, 1))
    views = [rng.normal(size=(n_samples, size)) for size in sizes]
    for view in linked_views:
        views[view][:, [1, 4, 7]] += shared * [1, -1, 1]
    return views


def chosen(path, source):
    return [sorted((own - part.start).tolist()) for own, part in zip(path.index, source.views)]  # noqa: B905


def with_auto_ridge(settings, views):
    values = np.hstack(views) - np.hstack(views).mean(axis=0)
    concentrations = (values**4).sum(axis=0) / (values**2).sum(axis=0) ** 2
    return with_chosen_ridge(settings, Matrix.of(views), concentrations)


@pytest.mark.parametrize("idle", [0, 2, 3])
def test_a_link_of_three_views_is_found_and_the_fourth_shows_no_part_in_it(idle, rng):
    linked = [view for view in range(4) if view != idle]
    source = Matrix.of(planted(rng, (30, 25, 40, 20), linked, n_samples=1000))
    (found,) = search(source, (3,) * 4, refine=True).components
    assert [chosen(found, source)[view] for view in linked] == [[1, 4, 7]] * 3
    assert found.shares[0, idle] < 0.04 and found.shares[0, linked].min() > 0.3
    assert found.pair_correlations[0][np.ix_(linked, linked)].min() > 0.7
    assert np.abs(found.pair_correlations[0, idle, linked]).max() < 0.2


def test_among_many_features_a_link_of_all_views_beats_a_stronger_one_of_two(rng, monkeypatch):
    views = planted(rng, (400, 400, 400), range(3), n_samples=300)
    decoy = rng.normal(size=(300, 1))
    for view in views[:2]:
        view[:, 100:160] += 2 * decoy
    source, pools = Matrix.of(views), []
    monkeypatch.setattr(
        pool_choice.Pool, "fetch_all", _recording(pool_choice.Pool.fetch_all, pools)
    )
    found = search(source, (3, 3, 3), refine=True)
    assert min(chosen(found.path, source)[0]) > 7 and not pools
    assert chosen(found.components[0], source) == [[1, 4, 7]] * 3
    source.is_costly = True
    assert support(search(source, (3, 3, 3), refine=True).components[0]) == support(
        found.components[0]
    )
    assert pools and max(len(pool.features) for pool in pools) < 700


def _recording(method, owners):
    return lambda self: owners.append(self) or method(self)


def test_the_sketch_starts_each_component_without_a_scan(rng, monkeypatch):
    views = planted(rng, (70, 60, 80), range(3))
    other = rng.normal(size=(400, 1))
    for view in views:
        view[:, 20:23] += 0.7 * other
    source = Matrix.of(views)
    expected = search(source, (3, 3, 3), n_components=2)
    monkeypatch.setattr(sketch, "_SCORED", 16)
    monkeypatch.setattr(ViewPair, "strengths", lambda *_: pytest.fail("all pairs were scanned"))
    found = search(source, (3, 3, 3), n_components=2, start="sketch")
    assert list(map(support, found.components)) == list(map(support, expected.components))
    assert chosen(found.components[1], source) == [[20, 21, 22]] * 3


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_route_gives_the_answer_of_the_plain_matrix(strategy, rng):
    views, confounds = planted(rng, (30, 12, 50), range(3), 80), rng.normal(size=(80, 2))
    options = {"n_components": 2, "refine": True, "ridge": 0.2, "connections": [(0, 2), (1, 2)]}
    plain = Matrix.of([oracle.residualised(view, confounds) for view in views])
    expected = search(plain, (3, 2, 4), **options)
    with taking(strategy):
        cov = daskcca.covariance(views, confounds=confounds, strategy=strategy)
    found = search(cov._sigma.source, (3, 2, 4), **options)
    for own, other in zip(found.components, expected.components, strict=True):
        np.testing.assert_allclose(weights(own, 92), weights(other, 92), atol=1e-8)


def test_on_demand_guesses_spare_most_passes_of_a_path(rng):
    cov = daskcca.covariance(list(rng.normal(size=(3, 60, 500))), strategy="on-demand")
    search(cov._sigma.source, (1, 1, 1))  # the scans, which are remembered
    before = cov.io.data_passes
    assert len(search(cov._sigma.source, (8, 8, 8)).path.objective) == 22
    assert 0 < cov.io.data_passes - before <= 10


def test_each_view_gets_its_own_automatic_ridge(rng):
    views = planted(rng, (30, 12, 50), range(3), n_samples=60)
    views[2][0, 9] = 1e3
    model = with_auto_ridge(settings_for((3, 6, 5), ridge="auto"), views).model
    assert model.ridge == (view_ridge(30, 3, 59), view_ridge(12, 6, 59), view_ridge(50, 5, 59))
    assert model.n_raised == (0, 0, 1)


@pytest.mark.parametrize(
    "k, prototype, mixomics",
    [(3, 0.868, 0.774), pytest.param(10, 0.956, 0.855, marks=pytest.mark.slow)],
)
def test_three_views_of_breast_tumours(k, prototype, mixomics, real_data):
    files = [real_data / "breast_tcga" / f"train_{name}.csv" for name in NAMES]
    tables = [pd.read_csv(file, index_col=0).to_numpy() for file in files]
    training, held_out = [], []
    for split in range(4):
        train, test = np.split(np.random.default_rng(split).permutation(150), [112])
        views = [table[train] for table in tables]
        source = Matrix.of(views)
        training.append(search(source, (k,) * 3, refine=True).components[0].correlation[0])
        settings = with_auto_ridge(settings_for((k,) * 3, ridge="auto", refine=True), views)
        (ridged,) = find_components(source, settings).components
        scores = weights(ridged, source.n_features) @ np.hstack(tables)[test].T
        held_out.append(np.corrcoef(scores)[np.triu_indices(3, 1)].mean())
    assert np.mean(training) >= prototype
    assert np.mean(held_out) > mixomics


@pytest.mark.parametrize("options", [{}, {"method": "exact"}, {"refine": True}], ids=str)
class TestDegenerateData:
    def test_of_two_copies_the_first_is_chosen_and_the_rank_runs_out(self, options, rng):
        views = planted(rng, (8, 8, 8), range(3))
        views[1] = np.column_stack([np.ones(400), views[1][:, [4, 1, 4, 1]]])
        source = Matrix.of(views)
        found = search(source, (3, 3, 3), names=NAMES, **options)
        assert chosen(found.components[0], source) == [[1, 4, 7], [1, 2], [1, 4, 7]]
        assert "rank of view 'mirna' ran out at k['mirna']=2, short of the 3" in found.notes[0]

    def test_a_variable_that_all_share_gives_1_and_leaves_no_weight_for_others(self, options, rng):
        views = planted(rng, (8, 8, 8), [])
        views[1][:, 5], views[2][:, 0] = -views[0][:, 3], 2 * views[0][:, 3]
        found = search(Matrix.of(views), (2, 2, 2), connections={(0, 1): 3, (1, 2): 1}, **options)
        assert found.components[0].objective.tolist() == [1.0]
        assert weights(found.components[0], 24).nonzero()[1].tolist() == [3, 13, 16]
        np.testing.assert_allclose(found.components[0].pair_correlations, 1)
        assert "reaches 1 with 1+1+1 variables" in found.notes[0]

    def test_few_samples_limit_every_view(self, options, rng):
        found = search(Matrix.of(list(rng.normal(size=(3, 6, 9)))), (8, 8, 8), **options)
        assert found.components[0].sizes() == (5, 5, 5)
        assert found.components[0].correlation[0] == pytest.approx(1)
        assert "view 2 ran out at k[2]=5" in found.notes[2]

    @pytest.mark.parametrize("k", [2, None])
    def test_an_unrelated_view_has_no_share_but_still_a_variate(self, options, k):
        sigma = np.eye(9)
        sigma[4, 8] = sigma[8, 4] = -0.6
        found = search(Matrix(sigma, (3, 3, 3)), (k,) * 3, n_components=2, **options)
        (only,) = found.components
        np.testing.assert_allclose(only.shares, [[0, 0.5, 0.5]])
        np.testing.assert_allclose(np.abs(weights(only, 9)), np.eye(9)[[0, 4, 8]], atol=1e-12)
        assert only.objective[0] == pytest.approx(0.3)
        assert only.correlation[0] == pytest.approx(0.2)
        assert "between the views ran out: there are only 1 of the 2" in found.notes[0]

    def test_views_without_any_link_give_zero(self, options):
        (found,) = search(Matrix(np.eye(9), (3, 3, 3)), (2, 2, 2), **options).components
        assert support(found) == [0, 1, 3, 4, 6, 7]
        assert found.objective[0] == found.correlation[0] == 0


def test_connections_may_be_pairs_weights_or_a_matrix_in_any_labelled_order():
    expected = np.array([[0, 2, 0], [2, 0, 1], [0, 1, 0]])
    table = pd.DataFrame(expected, NAMES, NAMES).iloc[[2, 0, 1], [1, 2, 0]]
    weighted = {("mirna", "mrna"): 2, (1, "protein"): 1, (0, 2): 0}
    for given in expected, expected.tolist(), table, xr.DataArray(table), weighted:
        assert checked_connections(given, 3, NAMES).tolist() == expected.tolist()
    for given in [("mrna", "mirna"), ["protein", "mirna"], (1, 0)], np.array([[0, 1], [1, 2]]):
        assert checked_connections(given, 3, NAMES).tolist() == (expected > 0).tolist()


@pytest.mark.parametrize(
    "given, message",
    [
        ([], "No chain of connections leads from view 'mrna' to view 'mirna'"),
        ({(0, 1): 1, (1, 2): 0}, "from view 'mrna' to view 'protein'"),
        ([(0, 1), (1, 2), (2, 2)], "joins view 'protein' to itself"),
        (np.ones((3, 3)), "zeros on its diagonal"),
        (np.triu(np.ones((3, 3)), 1), "must be symmetric"),
        ({(0, 1): -1, (1, 2): 1}, "finite numbers ≥ 0"),
        ({(0, 1): np.nan, (1, 2): 1}, "finite numbers ≥ 0"),
        ({(0, 1): 1, (1, 0): 2, (1, 2): 1}, "two different weights"),
        ({(0, 1): "much"}, "cannot hold"),
        ([("mrna", "dna")], "names 'dna', which is none .* 'mrna', 'mirna', 'protein'"),
        ([(0, 3)], "names 3"),
        (("mrna", "mirna"), "cannot hold 'mrna'"),
        (1 - np.eye(4), "with 3 views"),
        (pd.DataFrame(1 - np.eye(3), [0, 0, 1]), "each view once"),
        ("full", "cannot be 'full'"),
        (0.1, "cannot be 0.1"),
    ],
)
def test_connections_that_make_no_sense_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        checked_connections(given, 3, NAMES)


@pytest.mark.parametrize(
    "k, options, message",
    [
        ((2, 4, 2), {}, r"k\['mirna'\]=4 is more than the 3 feature\(s\) in view 'mirna'"),
        ((2, 2, 0), {}, r"k\[2\] must be a whole number"),
        ((2, 2, 2), {"ridge": (1, 2)}, "or 3, one for each view"),
        ((2, 2, 2), {"direction": "backward"}, "backward search takes two views"),
        ((2, 2, 2), {"model": "mlr"}, "it takes two views"),
        ((2, 2), {}, "data has 3 views"),
        ((2,), {}, "at least two views"),
        ((2, 2, 2), {}, "View 'protein' has no variable that varies"),
    ],
)
def test_settings_that_cannot_run_are_refused(k, options, message):
    source = Matrix(np.diag([1.0] * 6 + [0.0] * 3), (3, 3, 3))
    with pytest.raises(InputError, match=message):
        find_components(source, replace(settings_for(k, **options), names=NAMES))
