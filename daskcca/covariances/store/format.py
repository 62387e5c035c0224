"""The keys of a covariance run, and the records that its tasks leave under ``work/``.

docs/formats.md describes the format. A change that a release would misread needs a new version.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.planning.tiling import Tiling
from daskcca.covariances.sample_digests import SampleDigest
from daskcca.covariances.store.tiles import StoredTiles
from daskcca.covariances.summing.block import Block
from daskcca.covariances.summing.sums import FoldSums
from daskcca.storage.container import is_run
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import read_packet, write_packet

MANIFEST = "job"  # its name in a run's work folder
ON_DEMAND = "on-demand"  # the folder that an on-demand job's run has in place of a work folder


def manifest_key(run_name: str) -> str:
    return f"{run_name}/work/{MANIFEST}"


def is_on_demand(location: StoreLocation, run_name: str) -> bool:
    return ON_DEMAND in location.names(run_name)


def holds_sigma(location: StoreLocation) -> bool:
    """Whether any run of the store has begun a whole Σ."""
    runs = filter(is_run, location.names())
    return any({"work", "sigma"} & set(location.names(run)) for run in runs)


@dataclass(frozen=True)
class Run:
    """One run's folder in a store."""

    location: StoreLocation
    name: str
    tiling: Tiling
    n_folds: int = 0

    @property
    def matrix_names(self) -> list[str]:
        return ["sigma", *(f"fold-{number}" for number in range(self.n_folds))]

    def matrix(self, name: str) -> StoredTiles:
        return StoredTiles(self.location, f"{self.name}/{name}", self.tiling.tile)

    @property
    def metadata_keys(self) -> list[str]:
        """Of each matrix, Σ first."""
        return [self.matrix(name).metadata_key for name in self.matrix_names]

    @property
    def work_folder(self) -> str:
        return f"{self.name}/work"

    @property
    def records_folder(self) -> str:
        """Holds a record for each finished block, under the block's name."""
        return f"{self.work_folder}/done"

    @property
    def partial_folder(self) -> str:
        """Holds a folder of checkpoints for each block under way, under the block's name."""
        return f"{self.work_folder}/partial"

    def checkpoints_folder(self, block: Block) -> str:
        return f"{self.partial_folder}/{block.name}"

    def checkpoint_key(self, block: Block, steps: range) -> str:
        """Of the sums over these steps: ``<lane>.<count>`` if they begin a planned lane."""
        firsts = [lane.start for lane in self.tiling.planned_lanes]
        name = f"{steps.start}-{steps.stop}"
        if steps.start in firsts:
            name = f"{firsts.index(steps.start)}.{len(steps)}"
        return f"{self.checkpoints_folder(block)}/{name}"

    def saved_checkpoints(self, block: Block) -> list[range]:
        """The steps of each, whether it is sound or not."""
        planned, saved = self.tiling.planned_lanes, []
        for name in self.location.names(self.checkpoints_folder(block)):
            if match := re.fullmatch(r"(\d+)-(\d+)", name):
                saved.append(range(int(match[1]), int(match[2])))
            elif (match := re.fullmatch(r"(\d+)\.(\d+)", name)) and int(match[1]) < len(planned):
                saved.append(planned[int(match[1])][: int(match[2])])
        return saved


def encode_moments(by_matrix: list[ColumnMoments]) -> tuple[list[int], np.ndarray]:
    """Each matrix's number of samples, and an array of shape (matrices, 3, columns)."""
    counts = [int(moments.count) for moments in by_matrix]
    return counts, np.stack([moments.as_array() for moments in by_matrix])


def decode_moments(counts: list[int], arrays: np.ndarray) -> list[ColumnMoments]:
    return [ColumnMoments.from_array(*matrix) for matrix in zip(counts, arrays, strict=True)]


def decode_sample_digests(stored: list[list]) -> list[SampleDigest]:
    return [SampleDigest(*fields) for fields in stored]


class Checkpoint(NamedTuple):
    """A block's sums over the steps of one lane so far."""

    sums: FoldSums
    sample_digests: list[SampleDigest]

    def write(self, location: StoreLocation, key: str) -> None:
        counts, arrays = self.sums.to_arrays()
        write_packet(location, key, {"counts": counts, "proofs": self.sample_digests}, arrays)

    @classmethod
    def read(cls, location: StoreLocation, key: str, block: Block) -> "Checkpoint":
        header, arrays = read_packet(location, key)
        return cls(
            sums=FoldSums.from_arrays(block, header["counts"], arrays),
            sample_digests=decode_sample_digests(header["proofs"]),
        )


class TileDigest(NamedTuple):
    """A written tile, by its first row and column. Stores hold it as a list, in this order."""

    matrix: str
    top: int
    left: int
    digest: str


class BlockRecord(NamedTuple):
    """Written after a block's tiles, to say that they are finished and what they hold."""

    tiles: list[TileDigest]
    sample_digests: list[SampleDigest]
    counts: list[int]  # the samples of each matrix
    moments: np.ndarray | None  # on the diagonal: shape (matrices, 3, the panel's columns)

    def write(self, run: Run, block: Block) -> None:
        header = {"tiles": self.tiles, "proofs": self.sample_digests, "counts": self.counts}
        arrays = {} if self.moments is None else {"moments": self.moments}
        write_packet(run.location, f"{run.records_folder}/{block.name}", header, arrays)

    @classmethod
    def read(cls, run: Run, block: Block) -> "BlockRecord":
        header, arrays = read_packet(run.location, f"{run.records_folder}/{block.name}")
        return cls(
            tiles=[TileDigest(*fields) for fields in header["tiles"]],
            sample_digests=decode_sample_digests(header["proofs"]),
            counts=header["counts"],
            moments=arrays.get("moments"),
        )
