"""A finished run: the small arrays that are written last, and the sources that open on it."""

from typing import NamedTuple

from daskcca.covariances.adjusted import AdjustedCovariance, adjusted
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import IOCounters
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.planning.tiling import Tiling
from daskcca.covariances.sources import CACHE_BYTES, SigmaShape, TiledSource
from daskcca.covariances.store.format import Run, decode_moments, encode_moments
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import damaged, digest, read_bundle, write_bundle


class StoredCovariance(NamedTuple):
    """Σ and the raw covariance of each fold, as sources that read a finished run."""

    run: Run
    data_info: DataInfo
    sigma: AdjustedCovariance
    folds: list[TiledSource]
    column_moments: ColumnMoments  # of all the samples


def finish_run(
    run: Run,
    data_info: DataInfo,
    by_matrix: list[ColumnMoments],
    matrix_metadata: bytes,
    io: IOCounters,
) -> StoredCovariance:
    """Write a run's last pieces. They hold the strongest pairs, so a path needs no cross scan."""
    stored = _assemble(run, data_info, by_matrix, io)
    source = stored.sigma.source
    counts, moments = encode_moments(by_matrix)
    attributes, arrays = data_info.encode()
    attributes |= {
        "sizes": list(source.sizes),
        "tiling": vars(run.tiling),
        "counts": counts,
        "matrix_metadata": digest(matrix_metadata),
    }
    if len(source.sizes) == 2:
        attributes |= {"n_x": source.n_x, "n_y": source.n_y}
    arrays["moments"] = moments
    arrays["strengths"] = source.correlation_strengths()
    write_bundle(run.location, run.name, attributes, arrays)
    return stored


def open_finished(location: StoreLocation, run_name: str, io: IOCounters) -> StoredCovariance:
    """Reads and checks all that `finish_run` wrote, and no tile."""
    attributes, arrays = read_bundle(location, run_name)
    by_matrix = decode_moments(attributes["counts"], arrays["moments"])
    run = Run(
        location=location,
        name=run_name,
        tiling=Tiling(**attributes["tiling"]),
        n_folds=len(by_matrix) - 1,
    )
    for key in run.metadata_keys:
        if digest(location.get(key) or b"") != attributes["matrix_metadata"]:
            raise damaged(location, key)
    stored = _assemble(run, DataInfo.decode(attributes, arrays), by_matrix, io)
    stored.sigma.source.remember_correlations(arrays["strengths"])
    return stored


def _assemble(
    run: Run, data_info: DataInfo, by_matrix: list[ColumnMoments], io: IOCounters
) -> StoredCovariance:
    shape = SigmaShape(sizes=data_info.sizes, precision=data_info.precision)
    tiles, *fold_tiles = map(run.matrix, run.matrix_names)
    moments, *fold_moments = by_matrix
    sigma = adjusted(TiledSource(tiles, shape, moments, io), data_info.center)
    folds = [
        TiledSource(own_tiles, shape, own_moments, io, CACHE_BYTES // run.n_folds)
        for own_tiles, own_moments in zip(fold_tiles, fold_moments, strict=True)
    ]
    return StoredCovariance(
        run=run, data_info=data_info, sigma=sigma, folds=folds, column_moments=moments
    )
