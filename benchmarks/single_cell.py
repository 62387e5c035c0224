"""Sparse single-cell counts against a panel of proteins, from .h5ad files, on small workers."""

from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
from scipy.sparse import csr_array

import daskcca
from benchmarks.harness import (
    PLANTED,
    Folders,
    Measured,
    blas_seconds,
    cluster,
    measured,
    planted_columns,
    report,
    report_planted_fit,
    timed,
)

CELLS, GENES, PROTEINS = 200_000, 20_000, 200
_GENES_A_COUNT = 20  # each cell has a count for one gene in every run of so many: 5%
_CELLS_AT_ONCE = 5_000
_COUNTS = np.float32([1] * 8 + [2] * 4 + [3, 3, 4, 6])
_ACTIVE_SHARE = 0.1  # of the cells
_LIT_SHARE = 0.45  # of the active cells have a count for a planted gene, which keeps it near 5%
_PROTEIN_SHIFT = 2.0  # in an active cell, beside noise of spread 1


def single_cell(folders: Folders) -> None:
    """Time against the one dense Σxy product, and memory against a tenth of the cells."""
    tenth = _fit(_write(folders.scratch, CELLS // 10), CELLS // 10)
    paths = _write(folders.scratch, CELLS)
    whole = _fit(paths, CELLS)
    floor = _product_seconds(paths)
    report("BLAS: the one Σxy product, dense and in memory", floor, "s")
    report("fit over BLAS", whole.seconds / floor, "×")
    report("memory for ten times the cells", whole.peak_bytes / tenth.peak_bytes, "×", "<= 1.25")


def _fit(paths: list[Path], n_cells: int) -> Measured:
    """Run and report the default refined fit, on a new cluster."""
    with cluster(memory_limit="2GiB") as client, measured(client) as cost:
        cov, opening = timed(daskcca.covariance, *paths)
        _, search = timed(daskcca.greedy_path, cov, PLANTED, PLANTED)
        path_passes = cov.io.data_passes
        model = daskcca.SparseCCA(PLANTED, PLANTED).fit_covariance(cov)
        passes = cov.io.data_passes
        del cov
    report(f"refined fit on {n_cells:,} cells by {GENES:,} + {PROTEINS}", cost.seconds, "s")
    report("  passes over the data", passes)
    report("  of which the plain path", opening + search, "s")
    report("    passes over the data", path_passes)
    report_planted_fit(model, cost)
    return cost


def _counts(is_active: np.ndarray, generator: np.random.Generator) -> csr_array:
    """Shape (cells, genes). Active cells have counts for the planted genes far more often."""
    n_cells, n_runs = len(is_active), GENES // _GENES_A_COUNT
    within = generator.integers(_GENES_A_COUNT, size=(n_cells, n_runs), dtype=np.uint8)
    for run, place in zip(*np.divmod(planted_columns(GENES), _GENES_A_COUNT), strict=True):
        within[within[:, run] == place, run] = place + 1
        within[is_active & (generator.random(n_cells) < _LIT_SHARE), run] = place
    indices = within + np.arange(0, GENES, _GENES_A_COUNT, dtype=np.int32)
    values = _COUNTS[generator.integers(len(_COUNTS), size=indices.size, dtype=np.uint8)]
    indptr = np.arange(0, indices.size + 1, n_runs, dtype=np.int32)
    return csr_array((values, indices.ravel(), indptr), shape=(n_cells, GENES))


def _write(folder: Path, n_cells: int) -> list[Path]:
    """Genes as CSR and proteins dense, both float32 and as anndata writes them by default."""
    paths = [folder / f"{name}-{n_cells}.h5ad" for name in ("genes", "proteins")]
    if paths[1].exists():
        return paths
    generator = np.random.default_rng(0)
    is_active = generator.random(n_cells) < _ACTIVE_SHARE
    obs = pd.DataFrame(index=[f"cell{at}" for at in range(n_cells)])
    var = pd.DataFrame(index=[f"gene{at}" for at in range(GENES)])
    anndata.AnnData(obs=obs, var=var).write_h5ad(paths[0])
    first, *others = np.split(is_active, n_cells // _CELLS_AT_ONCE)
    with h5py.File(paths[0], "r+") as file:
        anndata.io.write_elem(file, "X", _counts(first, generator))
        for own in others:
            anndata.io.sparse_dataset(file["X"]).append(_counts(own, generator))
    proteins = generator.standard_normal((n_cells, PROTEINS), np.float32)
    proteins[:, planted_columns(PROTEINS)] += _PROTEIN_SHIFT * is_active[:, None]
    anndata.AnnData(proteins, obs=obs).write_h5ad(paths[1])
    return paths


def _product_seconds(paths: list[Path]) -> float:
    """Of XᵀY in float64. X would take 32 GB, so one dense block of it stands for each in turn."""
    with h5py.File(paths[0]) as file:
        x = anndata.io.sparse_dataset(file["X"])[:_CELLS_AT_ONCE].toarray().astype(float)
    y = anndata.read_h5ad(paths[1]).X.astype(float)
    out = np.empty((PROTEINS, GENES))

    def product() -> None:
        for start in range(0, len(y), len(x)):
            np.matmul(y[start : start + len(x)].T, x, out=out)

    return blas_seconds(product)
