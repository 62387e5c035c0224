"""Sends tiny data down the routes of large data, and tells which routes were taken."""

from contextlib import contextmanager

import pytest

from daskcca.covariances import screening
from daskcca.covariances.calls import holds_calls
from daskcca.covariances.job import Job
from daskcca.covariances.on_demand.sample_passes import SamplePasses
from daskcca.covariances.summing import sums
from daskcca.readers import registry
from daskcca.search import sketch, solver
from tests.combinations.options import GENOTYPES

# Three rounds of three score every feature, so the sketch must equal the exact start.
_ALWAYS = {
    "search.sketch.is_scanned_whole": lambda *_: False,
    "search.sketch._RANK": 3,
    "search.sketch._SCORED": 3,
}
_LARGE = {
    "covariances.planning.tiling.WIDEST_TILE": 8,
    "covariances.summing.small_integers._FEWEST_COLUMNS": 1,
    "covariances.concentration._FEW_CELLS": 0,
    "estimators.cross_validation.training_sets._FEW_PRODUCTS": 0,
    "inference.permuted_source._KEPT_CELLS": 0,
}
_LIMITS = {
    "small": {},
    "wide": _LARGE
    | {
        "covariances.planning.tiling.WIDEST_PANEL": 16,
        "covariances.planning.tiling._NARROWEST_PANEL": 8,
        "covariances.planning.cross_scan.WIDEST_PANEL": 3,
        "covariances.planning.cross_scan._LEAST_HELD_SIDE": 1,
        "covariances.planning.passes._WIDEST_PASS_PANEL": 7,
        "covariances.few_samples._FEWEST_COLUMNS": 1,
        "covariances.screening.EXACT_STRENGTHS": 2,
        "covariances.screening.MOST_REDONE": 1,
    },
    "tall": _LARGE
    | {
        "covariances.planning.tiling._LEAST_STEP_CELLS": 1,
        "covariances.planning.tiling._LEAST_STEP_ROWS_A_COLUMN": 2,
        "covariances.planning.task_sizes._SLAB_CELLS": 256,
        "covariances.planning.task_sizes._SLAB_ROWS_A_COLUMN": 1,
        "covariances.planning.cross_scan._HELD_SHARE": 0,
        "covariances.planning.row_cache._NARROW_SHARE": 0.6,
        "covariances.summing.small_integers._FEWEST_FILLED_ROWS": 1,
    },
}
_READERS = {
    "array": {"ArrayReader", "NpyReader", "ZarrReader"},
    "sparse": {"SparseMatrixReader"},
    "frame": {"PandasReader", "XarrayReader"},
    "table": {"TableReader", "WorkbookReader", "PandasReader"},
    "parquet": {"ColumnarReader"},
    "netcdf": {"ManyNetCDFReader"},
    "h5ad": {"AnnDataReader", "AnnDataFileReader"},
    "plink": {"BedFileReader"},
    "vcf-zarr": {"VcfXarrayReader", "ZarrReader"},
}


def lower_the_limits(case, monkeypatch):
    for name, value in (_ALWAYS | _LIMITS[case.treated_as]).items():
        monkeypatch.setattr(f"daskcca.{name}", value)


@contextmanager
def calls_of(owner, name):
    """The arguments and the result of each call on the driver."""
    calls, function = [], getattr(owner, name)

    def spy(*arguments, **options):
        result = function(*arguments, **options)
        calls.append((arguments, result))
        return result

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, spy)
        yield calls


@contextmanager
def taking_the_routes(study):
    """Around the first fit of a case, with the making of its Σ."""
    with (
        calls_of(registry, "_reader_for") as readers,
        calls_of(Job, "task") as tasks,
        calls_of(sketch, "_leading_directions") as sketches,
        calls_of(solver, "refine") as refinements,
        calls_of(SamplePasses, "__init__") as passes,
        calls_of(screening, "rough_strengths") as screenings,
        calls_of(sums, "add_products") as whole_products,
    ):
        yield
    case, used = study.case, {type(reader).__name__ for _, reader in readers}
    is_remote = case.scheduler == "cluster"
    assert all(used & _READERS[name] for name in study.formats)
    assert any(job.executor.is_remote for (job, *_), _ in tasks) == is_remote
    searches = case.sizes != "all"
    assert bool(sketches) == (case.start == "sketch" and searches)
    assert bool(refinements) == (case.refine and searches)
    if case.sigma in ("on demand", "saved on demand"):
        (_, samples, *_), _ = passes[0]
        is_sparse = {*study.formats} <= {"sparse", "h5ad"} and case.confounds is None
        assert samples.is_sparse or not is_sparse or case.blanks  # NaN is stored, unlike zero
        assert holds_calls(samples) or case.format not in GENOTYPES or case.treated_as != "tall"
        if case.treated_as == "wide" and case.start == "exact" and searches:
            assert screenings or samples.is_sparse
    elif case.sigma != "in memory" and case.treated_as != "small" and case.values == "int8":
        assert whole_products or is_remote or case.missing == "mean"
