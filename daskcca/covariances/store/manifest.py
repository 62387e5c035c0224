"""Tells whether a run in a store was made from the inputs and options at hand."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daskcca.covariances.job import Job, SampleDigest
from daskcca.covariances.missing_values import MissingValues
from daskcca.covariances.planning.task_sizes import fit_read_sizes, too_little_memory
from daskcca.covariances.planning.tiling import Tiling
from daskcca.covariances.store.format import job_key
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.label_codec import encode_labels
from daskcca.data.samples import Cleaning, Samples, Window
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import digest, json_digest, read_packet, write_packet


def recipe_of(aligned: AlignedViews, job: Job, folds: np.ndarray | None) -> dict[str, Any]:
    """All that decides a store's content besides the values. Keys are worded for messages."""
    samples = aligned.samples
    return {
        "shape": [samples.count, samples.n_x, samples.n_y],
        "feature labels": json_digest([encode_labels(view.labels) for view in aligned.views]),
        "sample pairing or confounds": json_digest(
            [aligned.confounds, *(digest(array.astype(float)) for array in aligned.side_arrays())]
        ),
        "folds": None if folds is None else digest(folds.astype("<i8")),
        "center": bool(job.options.center),
        "missing": job.options.missing,
        "precision": job.options.precision,
    }


@dataclass
class RunManifest:
    """Written when a run starts. It names no path and holds no credential."""

    recipe: dict[str, Any]
    stamps: list[str] | None
    tiling: Tiling
    gaps: MissingValues
    survey_proofs: list[SampleDigest]
    matrix_metadata: bytes  # kept here so that a repair restores the very same bytes

    def write(self, location: StoreLocation, run: str) -> None:
        header = {
            "recipe": self.recipe,
            "stamps": self.stamps,
            "tiling": vars(self.tiling),
            "imputed": self.gaps.imputed,
            "proofs": self.survey_proofs,
            "matrix_metadata": self.matrix_metadata.decode(),
        }
        left_out, fill = self.gaps.cleaning or (None, None)
        arrays = {"dropped": self.gaps.dropped, "left_out": left_out, "fill": fill}
        write_packet(
            location, job_key(run), header, {k: a for k, a in arrays.items() if a is not None}
        )

    @classmethod
    def read(cls, location: StoreLocation, run: str) -> "RunManifest":
        header, arrays = read_packet(location, job_key(run))
        cleaning = (
            Cleaning(arrays["left_out"], arrays.get("fill")) if "left_out" in arrays else None
        )
        return cls(
            header["recipe"],
            header["stamps"],
            Tiling(**header["tiling"]),
            MissingValues(arrays.get("dropped"), cleaning, header["imputed"]),
            [SampleDigest(*proof) for proof in header["proofs"]],
            header["matrix_metadata"].encode(),
        )


def _digest_window(window: Window) -> str:
    digests: list[str] = []
    for _ in window.slabs(digests):
        pass
    return digests[0]


def are_consistent(proofs: list[SampleDigest]) -> bool:
    """Whether tasks that read the same samples saw the same values."""
    return len({proof[:4] for proof in proofs}) == len(set(proofs))


def values_match(proofs: list[SampleDigest], samples: Samples, job: Job) -> bool:
    """Read the samples again, without multiplying, and stop at the first difference."""
    distinct = sorted(set(proofs))
    if not distinct:
        return True
    width = max(proof.end_column - proof.first_column for proof in distinct)
    if (reading := fit_read_sizes(samples, width, job.executor.task_memory)) is None:
        raise too_little_memory(samples, job.executor)
    tasks = (
        job.task("check-inputs", _digest_window, samples, range(*p[:2]), [range(*p[2:4])], reading)
        for p in distinct
    )
    found = job.executor.map("Checking the inputs against the store", tasks, len(distinct))
    return all(seen == proof.digest for seen, proof in zip(found, distinct, strict=True))
