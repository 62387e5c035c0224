"""What is known of the data behind a covariance or a model, and its stored form."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daskcca.arrays import Ints
from daskcca.covariances.job import CovarianceOptions
from daskcca.covariances.missing_values import MissingValues
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.confounds import Confound
from daskcca.data.label_codec import decode_labels, encode_labels
from daskcca.data.labels import FeatureLabels
from daskcca.errors import a_few
from daskcca.storage.pieces import Arrays, json_from_array, json_to_array


@dataclass(frozen=True)
class DataInfo:
    """What is known of the data behind a covariance or a model."""

    labels: tuple[FeatureLabels, FeatureLabels]
    n_samples: int | None
    center: bool = True
    precision: str = "float64"
    missing: str = "error"
    confounds: list[Confound] = field(default_factory=list)
    left_out: Ints = field(default_factory=lambda: np.empty(0, np.intp))  # joint positions
    dropped_samples: int = 0
    imputed: int = 0

    @classmethod
    def of(
        cls, aligned: AlignedViews, gaps: MissingValues, options: CovarianceOptions
    ) -> "DataInfo":
        dropped = 0 if gaps.dropped is None else len(gaps.dropped)
        return cls(
            (aligned.views[0].labels, aligned.views[1].labels),
            aligned.samples.count - dropped,
            bool(options.center),
            options.precision,
            options.missing,
            aligned.confounds,
            np.flatnonzero([] if gaps.cleaning is None else gaps.cleaning.left_out),
            dropped,
            gaps.imputed,
        )

    def facts(self) -> dict[str, str]:
        rows = {"samples": "unknown" if self.n_samples is None else f"{self.n_samples:,}"}
        for name, labels in zip("xy", self.labels, strict=True):
            some = a_few(labels.names(np.arange(min(3, labels.size))))
            rows[f"{name} features"] = f"{labels.size:,}: {some}" + (
                ", …" if labels.size > 3 else ""
            )
        gaps = {
            "sample(s) left out": self.dropped_samples,
            "feature(s) left out": len(self.left_out),
            "value(s) filled with means": self.imputed,
        }
        if any(gaps.values()):
            rows["missing values"] = ", ".join(f"{n:,} {what}" for what, n in gaps.items() if n)
        if self.confounds:
            rows["confounds"] = a_few([confound.name for confound in self.confounds], 8)
        rows["moments"] = f"{'centred' if self.center else 'about zero'}, {self.precision} products"
        return rows

    def encode(self) -> tuple[dict[str, Any], Arrays]:
        attributes = {name: getattr(self, name) for name in _PLAIN}
        labels = {"x": encode_labels(self.labels[0]), "y": encode_labels(self.labels[1])}
        text = json_to_array({**labels, "confounds": self.confounds})
        return attributes, {"labels": text, "left_out": self.left_out.astype(np.int64)}

    @classmethod
    def decode(cls, attributes: dict[str, Any], arrays: Arrays) -> "DataInfo":
        text = json_from_array(arrays["labels"])
        return cls(
            (decode_labels(text["x"]), decode_labels(text["y"])),
            confounds=[Confound(*confound) for confound in text["confounds"]],
            left_out=arrays["left_out"].astype(np.intp),
            **{name: attributes[name] for name in _PLAIN},
        )


_PLAIN = ("n_samples", "center", "precision", "missing", "dropped_samples", "imputed")
