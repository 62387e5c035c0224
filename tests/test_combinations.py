"""Options work together: seeded draws, each against the in-memory answer on hand-cleaned data."""

import dask
import dask.array as da
import numpy as np
import pytest
from sklearn.model_selection import KFold

import daskcca
from tests import oracle
from tests.helpers import STRATEGIES, assert_same_model, linked, taking, to_zarr


def by_hand(x, y, missing, confounds, train):
    """Imputed, dropped and residualised with what the rows ``train`` know."""
    views = []
    for values in x, y:
        is_missing = np.isnan(values)
        left_out = is_missing.any(axis=0) if missing == "drop-features" else is_missing.all(axis=0)
        values = np.where(left_out, 0, values)
        values = np.where(np.isnan(values), np.nanmean(values[train], axis=0), values)
        views.append(values if confounds is None else oracle.residualised(values, confounds, train))
    return views


@pytest.mark.parametrize("seed", range(48))
@pytest.mark.filterwarnings("ignore:Missing values")
def test_a_drawn_combination_equals_the_in_memory_answer(seed, tmp_path, request, monkeypatch):
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    x, y = linked(seed, 150, 26, 19)
    missing, confounds = (
        one_of("error", "mean", "drop-features"),
        one_of(None, rng.normal(size=(150, 2)) + y[:, :2]),
    )
    if missing != "error":
        x[rng.integers(150, size=9), rng.integers(4, size=9)] = y[rng.integers(150), 2] = np.nan
    if one_of(False, True):
        x[:, 20] = y[rng.integers(150, size=3)] = np.nan
    kept = np.flatnonzero(~np.isnan(y).all(axis=1))
    search = {
        "model": one_of("cca", "cca", "pls", "dcca", "mlr"),
        "ridge": one_of(0.0, 0.5, (0.0, 2.0)),
        "scale": one_of(False, True),
        "method": one_of("bound", "exact"),
    }
    strategy = one_of(*STRATEGIES)
    store = tmp_path / "s" if strategy == "stored" and seed % 2 else None
    source = {"missing": missing, "strategy": strategy, "store": store}
    given = one_of(x, da.from_array(x, (40, 9)), to_zarr(tmp_path / "x", x, (32, 10))), y
    components, refine, folds = (
        one_of(1, 2, 3),
        one_of(False, True),
        one_of(3, KFold(3, shuffle=True, random_state=0)),
    )

    def clean(train):
        own = None if confounds is None else confounds[kept]
        return by_hand(x[kept], y[kept], missing, own, np.isin(kept, train))

    fixed = daskcca.SparseCCA(4, 3, components, refine=refine, n_starts=2, **search)
    expected = daskcca.SparseCCA(**fixed.get_params()).fit(*clean(kept))
    last_stage = []
    for train, test in (KFold(3) if folds == 3 else folds).split(x):
        views, rows = clean(train), np.isin(kept, train)
        fold = daskcca.SparseCCA(4, 3, refine=False, **search).fit(*(v[rows] for v in views))
        last_stage.append(fold.score(*(v[np.isin(kept, test)] for v in views)))

    if seed % 6 == 0:
        request.getfixturevalue("client")
    monkeypatch.setattr("daskcca.covariances.planning.tiling.WIDEST_PANEL", one_of(8192, 24))
    monkeypatch.setattr("daskcca.covariances.planning.tiling._LEAST_STEP_CELLS", one_of(2**19, 1))
    with dask.config.set({"daskcca.task-memory": one_of("1GB", "1MB")}):
        with taking(strategy):
            assert_same_model(fixed.set_params(**source).fit(*given, confounds=confounds), expected)
        tuned = daskcca.SparseCCACV(4, 3, folds, overwrite=True, **search, **source)
        with taking(strategy):
            tuned.fit(*given, confounds=confounds)
    np.testing.assert_allclose(tuned.cv_results_.test_correlation[0, :, -1], last_stage, atol=1e-8)
