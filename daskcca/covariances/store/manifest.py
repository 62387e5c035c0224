"""What a run was made from, so that a later job can tell whether the run is of use to it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daskcca.covariances.job import CovarianceOptions
from daskcca.covariances.missing_values import MissingValues
from daskcca.covariances.planning.tiling import Tiling
from daskcca.covariances.sample_digests import SampleDigest
from daskcca.covariances.store.batches import Batch, decode_batches, encode_batches
from daskcca.covariances.store.format import decode_sample_digests, manifest_key
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.label_codec import encode_labels
from daskcca.data.samples import Cleaning
from daskcca.data.view_names import X_AND_Y
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import Arrays, digest, json_digest, read_packet, write_packet


def setup_of(
    aligned: AlignedViews, options: CovarianceOptions, folds: np.ndarray | None
) -> dict[str, Any]:
    """All that decides a store's content besides the values.

    The keys are worded for messages, and are part of the store's format.
    """
    samples = aligned.samples
    side_digests = [digest(array.astype(float)) for array in aligned.side_arrays()]
    labels: list[Any] = [encode_labels(view.labels) for view in aligned.views]
    if aligned.names != X_AND_Y:
        labels.append(aligned.names)
    return {
        "shape": [samples.count, *samples.sizes],
        "feature labels": json_digest(labels),
        "sample pairing or confounds": json_digest([aligned.confounds, *side_digests]),
        "folds": None if folds is None else digest(folds.astype("<i8")),
        "center": bool(options.center),
        "missing": options.missing,
        "precision": options.precision,
    }


def setup_difference(ours: dict[str, Any], recorded: dict[str, Any]) -> str | None:
    """What differs between two results of `setup_of`, in words."""
    return ", ".join(key for key, value in ours.items() if recorded.get(key) != value) or None


@dataclass
class RunManifest:
    """Written when a run starts. It names no path and holds no credential."""

    setup: dict[str, Any]  # from `setup_of`
    stamps: list[str] | None
    tiling: Tiling
    missing_values: MissingValues
    survey_digests: list[SampleDigest]  # none if no survey was needed
    matrix_metadata: bytes  # kept here so that a repair restores the very same bytes
    # Version 1 has neither of these. The run's own batch is the last.
    batches: list[Batch] = field(default_factory=list)
    confound_kinds: dict[str, str] | None = None

    def write(self, location: StoreLocation, run_name: str) -> None:
        header, arrays = encode_missing_values(self.missing_values)
        batches, batch_arrays = encode_batches(self.batches)
        header |= {
            "recipe": self.setup,
            "stamps": self.stamps,
            "tiling": vars(self.tiling),
            "proofs": self.survey_digests,
            "matrix_metadata": self.matrix_metadata.decode(),
            "batches": batches,
            "confound_kinds": self.confound_kinds,
        }
        write_packet(location, manifest_key(run_name), header, arrays | batch_arrays)

    @classmethod
    def read(cls, location: StoreLocation, run_name: str) -> "RunManifest":
        header, arrays = read_packet(location, manifest_key(run_name))
        return cls(
            setup=header["recipe"],
            stamps=header["stamps"],
            tiling=Tiling(**header["tiling"]),
            missing_values=decode_missing_values(header, arrays),
            survey_digests=decode_sample_digests(header["proofs"]),
            matrix_metadata=header["matrix_metadata"].encode(),
            batches=decode_batches(header.get("batches", []), arrays),
            confound_kinds=header.get("confound_kinds"),
        )


def encode_missing_values(missing_values: MissingValues) -> tuple[dict[str, Any], Arrays]:
    """As parts of a packet's header and arrays."""
    left_out, fill = missing_values.cleaning or (None, None)
    optional = {"dropped": missing_values.dropped, "left_out": left_out, "fill": fill}
    arrays = {name: array for name, array in optional.items() if array is not None}
    return {"imputed": missing_values.imputed}, arrays


def decode_missing_values(header: dict[str, Any], arrays: Arrays) -> MissingValues:
    cleaning = None
    if "left_out" in arrays:
        cleaning = Cleaning(left_out=arrays["left_out"], fill=arrays.get("fill"))
    return MissingValues(
        dropped=arrays.get("dropped"), cleaning=cleaning, imputed=header["imputed"]
    )
