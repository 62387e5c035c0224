"""The run of an on-demand job: what it was made from, and its checksummed pieces.

No piece is needed, since each can be computed again. So one that is absent is no damage.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import Job
from daskcca.covariances.sample_digests import SampleDigest, values_match
from daskcca.covariances.store.format import ON_DEMAND, decode_sample_digests
from daskcca.covariances.store.manifest import setup_difference, setup_of
from daskcca.covariances.store.verification import raise_problems
from daskcca.data.aligned_views import AlignedViews
from daskcca.display import Facts
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import (
    Arrays,
    DamageError,
    read_bundle,
    read_packet,
    write_bundle,
    write_packet,
)

ALL_SAMPLES = "all"  # the folder of their pieces; each training set has another
SURVEY, SCANS, PASSES, ROWS = "survey", "scans", "passes", "rows"  # within such a folder
_MANIFEST = "job"
_PIECE_NAME = re.compile(r"[\w-]+")  # not what an interrupted write or the system leaves


class Piece(NamedTuple):
    """The content of a packet."""

    header: dict[str, Any]
    arrays: Arrays


@dataclass(frozen=True)
class OnDemandRun:
    """One on-demand run's folder in a store. The keys of pieces are relative to it."""

    location: StoreLocation
    name: str

    def _key(self, key: str) -> str:
        return f"{self.name}/{ON_DEMAND}/{key}".rstrip("/")

    def names(self, folder: str) -> list[str]:
        return list(filter(_PIECE_NAME.fullmatch, self.location.names(self._key(folder))))

    def write(self, key: str, piece: Piece) -> None:
        """It holds its own key, so that it cannot pass for another."""
        whole_key = self._key(key)
        write_packet(self.location, whole_key, {**piece.header, "key": whole_key}, piece.arrays)

    def read(self, key: str) -> Piece:
        whole_key = self._key(key)
        try:
            header, arrays = read_packet(self.location, whole_key)
            if header.get("key") == whole_key:
                return Piece(header=header, arrays=arrays)
        except DamageError:
            pass
        raise DamageError(
            f"The piece {whole_key} of {self.location} is missing or damaged. A job that needs it "
            "computes it again."
        )

    def delete(self, key: str) -> None:
        self.location.delete(self._key(key))

    def write_description(self, data_info: DataInfo) -> None:
        write_bundle(self.location, self.name, *data_info.encode())

    def read_description(self) -> DataInfo:
        return DataInfo.decode(*read_bundle(self.location, self.name))

    def write_manifest(
        self, setup: dict[str, Any], stamps: list[str] | None, digests: list[SampleDigest]
    ) -> None:
        header = {"recipe": setup, "stamps": stamps, "proofs": digests}
        self.write(_MANIFEST, Piece(header=header, arrays={}))

    def other_setup(self, aligned: AlignedViews, job: Job) -> str | None:
        """What differs from this job besides the values, in words. Raises if that is lost."""
        recorded = self.read(_MANIFEST).header["recipe"]
        return setup_difference(setup_of(aligned, job.options, folds=None), recorded)

    def difference(self, aligned: AlignedViews, job: Job, stamps: list[str] | None) -> str | None:
        """`other_setup`, and then the values, which may take a pass to compare."""
        if (different := self.other_setup(aligned, job)) is not None:
            return different
        header = self.read(_MANIFEST).header
        digests = decode_sample_digests(header["proofs"])
        is_same = values_match(digests, aligned.samples, job, stamps, header["stamps"])
        return None if is_same else "the input values"

    def _sample_sets(self) -> list[str]:
        return [name for name in self.names("") if name != _MANIFEST]

    def _keys(self, kind: str) -> Iterator[str]:
        """Of the pieces of one kind, for all the sets of samples."""
        for samples in self._sample_sets():
            yield from (f"{samples}/{kind}/{name}" for name in self.names(f"{samples}/{kind}"))

    def verify(self) -> None:
        """Read every piece. Raises one error that names the damaged ones."""
        self.read_description()
        surveyed = [own for own in self._sample_sets() if SURVEY in self.names(own)]
        keys = [_MANIFEST, *(f"{own}/{SURVEY}" for own in surveyed)]
        problems = []
        for key in keys + [key for kind in (SCANS, PASSES, ROWS) for key in self._keys(kind)]:
            try:
                self.read(key)
            except DamageError as error:
                problems.append(str(error))
        raise_problems(problems)

    def facts(self) -> Facts:
        """For ``daskcca info``."""
        rows = self.read_description().facts()
        rows["strategy"] = f"on-demand, with its work saved at {self.location}"
        shares = [self.read(key).header["share"] for key in self._keys(SCANS)]
        under_way = [f"one at {int(100 * share)}%" for share in shares if share < 1]
        rows["scans"] = ", ".join([f"{len(shares) - len(under_way):,} finished", *under_way])
        rows["rows of Σ"] = f"{len(self.names(f'{ALL_SAMPLES}/{ROWS}')):,}"
        if training_sets := set(self._sample_sets()) - {ALL_SAMPLES}:
            rows["training sets"] = f"{len(training_sets):,}, whose scans are counted above"
        return Facts("daskcca covariance", rows)
