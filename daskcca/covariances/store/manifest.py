"""What a run was made from, so that a later job can tell whether the run is of use to it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daskcca.covariances.job import CovarianceOptions
from daskcca.covariances.missing_values import MissingValues
from daskcca.covariances.planning.tiling import Tiling
from daskcca.covariances.sample_digests import SampleDigest
from daskcca.covariances.store.format import decode_sample_digests, manifest_key
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.label_codec import encode_labels
from daskcca.data.samples import Cleaning
from daskcca.data.view_names import X_AND_Y
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import digest, json_digest, read_packet, write_packet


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


@dataclass
class RunManifest:
    """Written when a run starts. It names no path and holds no credential."""

    setup: dict[str, Any]  # from `setup_of`
    stamps: list[str] | None
    tiling: Tiling
    missing_values: MissingValues
    survey_digests: list[SampleDigest]  # none if no survey was needed
    matrix_metadata: bytes  # kept here so that a repair restores the very same bytes

    def write(self, location: StoreLocation, run_name: str) -> None:
        header = {
            "recipe": self.setup,
            "stamps": self.stamps,
            "tiling": vars(self.tiling),
            "imputed": self.missing_values.imputed,
            "proofs": self.survey_digests,
            "matrix_metadata": self.matrix_metadata.decode(),
        }
        left_out, fill = self.missing_values.cleaning or (None, None)
        optional = {"dropped": self.missing_values.dropped, "left_out": left_out, "fill": fill}
        arrays = {name: array for name, array in optional.items() if array is not None}
        write_packet(location, manifest_key(run_name), header, arrays)

    @classmethod
    def read(cls, location: StoreLocation, run_name: str) -> "RunManifest":
        header, arrays = read_packet(location, manifest_key(run_name))
        cleaning = None
        if "left_out" in arrays:
            cleaning = Cleaning(left_out=arrays["left_out"], fill=arrays.get("fill"))
        return cls(
            setup=header["recipe"],
            stamps=header["stamps"],
            tiling=Tiling(**header["tiling"]),
            missing_values=MissingValues(
                dropped=arrays.get("dropped"), cleaning=cleaning, imputed=header["imputed"]
            ),
            survey_digests=decode_sample_digests(header["proofs"]),
            matrix_metadata=header["matrix_metadata"].encode(),
        )
