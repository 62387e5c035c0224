"""One view in each format. ``rng`` picks among a format's variants."""

from typing import NamedTuple

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import scipy.sparse
import xarray as xr

import daskcca
from tests.genotype_files import vcf_dataset, write_bed, write_vcz
from tests.helpers import to_zarr

LATITUDES = np.array([10.0, 60.0])


class Request(NamedTuple):
    table: pd.DataFrame  # (samples, features), of int8 or float64
    path: object  # without a suffix
    by_feature: bool  # whether the features are to come first
    needs_file: bool
    rng: np.random.Generator

    def one_of(self, *variants, files=1):
        """So many of the first variants are files."""
        return variants[self.rng.integers(files if self.needs_file else len(variants))]

    def named(self, suffix):
        return self.path.with_suffix(suffix)

    @property
    def laid_out(self):
        return self.table.T if self.by_feature else self.table


def _array(request):
    values, chunks = request.laid_out.to_numpy(), (3, 40) if request.by_feature else (40, 3)
    variant = request.one_of("zarr", "npy", "numpy", "dask", files=2)
    if variant == "zarr":
        return to_zarr(request.named(".zarr"), values, chunks, config={"write_empty_chunks": True})
    if variant == "npy":
        np.save(request.named(".npy"), values)
        return request.named(".npy")
    return values if variant == "numpy" else da.from_array(values, chunks)


def _sparse(request):
    layout = request.one_of(scipy.sparse.csr_array, scipy.sparse.csc_matrix, scipy.sparse.coo_array)
    return layout(request.laid_out.to_numpy())


def _frame(request):
    if request.by_feature:
        return xr.DataArray(request.laid_out, dims=("feature", request.table.index.name))
    return request.table


def _table(request):
    suffix = request.one_of(".csv", ".csv.gz", ".xlsx", None, files=3)
    if suffix is None and not request.by_feature:
        return request.table
    path = request.named(suffix or ".csv")
    write = request.laid_out.to_excel if path.suffix == ".xlsx" else request.laid_out.to_csv
    write(path)
    return daskcca.File(path, features_in_rows=request.by_feature)


def _parquet(request):
    table = _with_text_ids(request.table).T if request.by_feature else request.table
    table.to_parquet(request.named(".parquet"), row_group_size=25)
    return daskcca.File(request.named(".parquet"), features_in_rows=request.by_feature)


def _netcdf(request):
    """Two files of a grid, whose longitudes tell the features apart in any order."""
    table = request.table
    in_order = table[sorted(table.columns)].to_numpy().reshape(len(table), len(LATITUDES), -1)
    samples = table.index.name
    grid = {samples: table.index.to_numpy(), "lat": LATITUDES, "lon": range(in_order.shape[2])}
    field = xr.DataArray(in_order, grid, name=request.path.name)
    if not table.columns.is_monotonic_increasing:
        field = field.isel(lon=slice(None, None, -1))
    if request.by_feature:
        field = field.transpose(..., samples)
    for at, rows in enumerate([slice(20), slice(20, None)]):
        field.isel({samples: rows}).to_netcdf(f"{request.path}_{at}.nc")
    return f"{request.path}_*.nc"


def _h5ad(request):
    table = request.table
    layout = scipy.sparse.csc_matrix if request.by_feature else scipy.sparse.csr_matrix
    labels = (
        pd.DataFrame(index=own.astype(object)) for own in (table.index.astype(str), table.columns)
    )
    cells = anndata.AnnData(layout(table.to_numpy()), *labels)
    if request.one_of("file", "object") == "object":
        return cells
    cells.write_h5ad(request.named(".h5ad"))
    return request.named(".h5ad")


def _with_text_ids(table):
    return table.set_axis(table.index.astype(str)).astype(float)


def _plink(request):
    path = write_bed(request.named(".bed"), _with_text_ids(request.table))
    return daskcca.File(path, features_in_rows=request.by_feature)


def _vcf_zarr(request):
    dataset = vcf_dataset(_with_text_ids(request.table)).drop_vars("call_genotype_mask")
    if request.one_of("store", "dataset", "dataset") == "dataset" and not request.by_feature:
        return dataset
    path = write_vcz(request.named(".vcz"), dataset)
    return daskcca.File(path, features_in_rows=request.by_feature)


WRITERS = {
    "array": _array,
    "sparse": _sparse,
    "frame": _frame,
    "table": _table,
    "parquet": _parquet,
    "netcdf": _netcdf,
    "h5ad": _h5ad,
    "plink": _plink,
    "vcf-zarr": _vcf_zarr,
}
# Where the layout by feature needs `sample_dim`.
TRANSPOSED = ("array", "sparse", "frame", "netcdf")
