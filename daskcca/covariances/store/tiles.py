"""One matrix of a store: a Zarr array whose shards are tiles, each made of bands of rows."""

from collections.abc import Sequence
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec

from daskcca.arrays import Floats, Ints, grouped
from daskcca.covariances.job import IOCounters
from daskcca.covariances.planning.tiling import BAND, Tiling
from daskcca.covariances.store.sharing import executor_that_reads
from daskcca.data.samples import FLOAT_BYTES
from daskcca.errors import StoreError
from daskcca.execution.tasks import Task
from daskcca.storage.container import is_run
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import damaged, digest
from daskcca.storage.retries import ServerFailure, ungrouped
from daskcca.storage.urls import redact

_CHECKSUM_BYTES = 4  # a crc32c follows each band, and each shard's index
_INDEX_ENTRY_BYTES = 16  # a band's offset and length
_LONGEST_CAUSE = 100  # characters of a codec's message that are shown


def matrix_metadata(tiling: Tiling) -> bytes:
    """A matrix's ``zarr.json``. Made apart from the store, so that writing it touches no tile."""
    scratch: dict[str, Any] = {}
    zarr.create_array(
        scratch,
        shape=(tiling.width, tiling.width),
        shards=(tiling.tile, tiling.tile),
        chunks=(BAND, tiling.tile),
        dtype="float64",
        fill_value=np.nan,  # an absent tile must not read as zeros
        compressors=[Crc32cCodec()],
        dimension_names=["row", "column"],
        zarr_format=3,
    )
    return scratch["zarr.json"].to_bytes()


class StoredTiles:
    """The matrix at ``path``. A read gives the values that were written, or names the bad piece."""

    def __init__(self, location: StoreLocation, path: str, tile: int) -> None:
        self.location = location
        self.path = path
        self.tile = tile

    def __reduce__(self) -> tuple[Any, ...]:
        """Travels without its open array."""
        return StoredTiles, (self.location, self.path, self.tile)

    @property
    def metadata_key(self) -> str:
        return f"{self.path}/zarr.json"

    def tile_key(self, row: int, column: int) -> str:
        """Of the tile that holds this cell."""
        return f"{self.path}/c/{row // self.tile}/{column // self.tile}"

    def _open(self, mode: Any) -> zarr.Array:
        return zarr.open_array(self.location.zarr_store(), path=self.path, mode=mode, zarr_format=3)

    @cached_property
    def _array(self) -> zarr.Array:
        try:
            return self._open("r")
        except ServerFailure as error:
            raise self.location.unavailable("read", self.metadata_key, error) from None
        except Exception:
            self.location.get(self.metadata_key)  # raises if the store is out of reach
            raise self._unreadable(self.metadata_key, "is missing or damaged") from None

    def write(self, rows: slice, columns: slice, values: Floats) -> str:
        """Write one whole tile, and return its digest."""
        key = self.tile_key(rows.start, columns.start)
        values = np.ascontiguousarray(values)
        with self.location.guard("write", key):
            array = self._open("r+")
            try:
                array[rows, columns] = values
            except ServerFailure:
                raise
            except Exception:  # Zarr first reads what is there, and that may be damaged
                self.location.delete(key)
                array[rows, columns] = values
        return digest(values)

    def block(self, rows: slice, columns: slice) -> Floats:
        """``rows`` must lie within one row of tiles."""
        array, reason = self._array, "is missing or incomplete"
        try:
            values = np.asarray(array[rows, columns])
            if not np.isnan(values).any():
                return values
        except MemoryError:
            raise
        except Exception as error:  # codecs raise all kinds of errors on damaged bytes
            if isinstance(cause := ungrouped(error), ServerFailure):
                raise self.location.unavailable("read", self.path, cause) from None
            reason = f"is damaged or cannot be read ({redact(str(cause))[:_LONGEST_CAUSE]})"
        starts = range(columns.start - columns.start % self.tile, columns.stop, self.tile)
        if len(starts) > 1:  # read tile by tile, so that the error names the right one
            for start in starts:
                self.block(rows, slice(start, min(columns.stop, start + self.tile)))
        raise self._unreadable(self.tile_key(rows.start, columns.start), reason)

    def _unreadable(self, key: str, reason: str) -> StoreError:
        runs = list(filter(is_run, self.location.names()))
        if runs and self.path.partition("/")[0] not in runs:
            return StoreError(
                f"The store {self.location} has been appended to or replaced since this Σ was "
                "opened. Open it again with daskcca.open_covariance."
            )
        return damaged(self.location, key, reason)

    def rows(self, indices: Ints, io: IOCounters) -> Floats:
        width = self._array.shape[1]
        out = np.empty((len(indices), width))

        def read(places: Ints) -> int:
            wanted = indices[places]
            first, last = int(wanted[0]), int(wanted[-1])
            out[places] = self.block(slice(first, last + 1), slice(0, width))[wanted - first]
            return self._stored_bytes(last // BAND - first // BAND + 1, width)

        # One read serves neighbouring bands within a row of tiles.
        skips_a_band = np.diff(indices // BAND, prepend=indices[0] // BAND) > 1
        enters_a_tile = np.diff(indices // self.tile, prepend=0) > 0
        groups = grouped(np.cumsum(skips_a_band | enters_a_tile))
        io.bytes_read += sum(self.location.map(read, groups))
        return out

    def _stored_bytes(self, n_bands: int, width: int) -> int:
        """What it takes to read this many bands, and the index, of each tile in a row of tiles."""
        band = FLOAT_BYTES * BAND * self.tile + _CHECKSUM_BYTES
        index = _INDEX_ENTRY_BYTES * self.tile // BAND + _CHECKSUM_BYTES
        return ceil(width / self.tile) * (n_bands * band + index)

    def run_cross_scan(self, tasks: list[Task], nbytes: int, io: IOCounters) -> Sequence[Any]:
        io.bytes_read += nbytes
        executor = executor_that_reads(self.location, self.metadata_key)
        return list(executor.map("Finding the strongest pairs", tasks, len(tasks)))
