"""What is known of the data behind a covariance or a model, and its stored form."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from daskcca.arrays import Ints
from daskcca.covariances.job import CovarianceOptions
from daskcca.covariances.missing_values import MissingValues
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.confounds import Confound
from daskcca.data.label_codec import decode_labels, encode_labels
from daskcca.data.labels import FeatureLabels
from daskcca.data.view_names import X_AND_Y, listed
from daskcca.errors import a_few
from daskcca.search.source import side_by_side
from daskcca.storage.pieces import Arrays, json_from_array, json_to_array

# The fields that are stored as they are, under these names.
_PLAIN = ("n_samples", "center", "precision", "missing", "dropped_samples", "imputed")
# Stores and pickles may lack these, so they say nothing that a result depends on.
_OPTIONAL = ("pairing", "timed_confounds", "taken_from", "batches")
_SHOWN_FEATURES = 3  # of each view, in a summary
_SHOWN_CONFOUNDS = 30  # a study's usual covariates, with 20 principal components
_SHOWN_BATCHES = 12  # the first, and the latest
_SHOWN_LEVELS = 3  # of each confound


@dataclass(frozen=True)
class DataInfo:
    """What is known of the data behind a covariance or a model.

    Attributes
    ----------
    labels
        Of the features of each view.
    n_samples
        Those that were used; None for matrices given without it.
    center, precision, missing
        The options that Σ was computed with.
    confounds
        Those that were regressed out.
    left_out
        The joint positions of the features that were left out for their missing values.
    dropped_samples, imputed
        How many samples were left out as wholly NaN, and how many values were filled in.
    pairing
        How the samples were paired, in words. None where that is not known.
    timed_confounds
        The name and kind of each confound that was dates or durations. None where not known.
    names
        Of the views.
    taken_from
        For a pair out of more views, the names of them all. The samples and ``imputed`` are theirs.
    batches
        If any were appended: each one's number of samples, and its ids in words or None.
    """

    labels: tuple[FeatureLabels, ...]
    n_samples: int | None
    center: bool = True
    precision: str = "float64"
    missing: str = "error"
    confounds: list[Confound] = field(default_factory=list)
    left_out: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    dropped_samples: int = 0
    imputed: int = 0
    pairing: str | None = None
    timed_confounds: list[tuple[str, str]] | None = None
    names: tuple[str, ...] = X_AND_Y
    taken_from: list[str] | None = None
    batches: list[tuple[int, str | None]] | None = None

    @classmethod
    def of(
        cls, aligned: AlignedViews, missing_values: MissingValues, options: CovarianceOptions
    ) -> "DataInfo":
        dropped = 0 if missing_values.dropped is None else len(missing_values.dropped)
        cleaning = missing_values.cleaning
        return cls(
            labels=aligned.labels,
            n_samples=aligned.samples.count - dropped,
            center=bool(options.center),
            precision=options.precision,
            missing=options.missing,
            confounds=aligned.confounds,
            left_out=np.flatnonzero([] if cleaning is None else cleaning.left_out),
            dropped_samples=dropped,
            imputed=missing_values.imputed,
            pairing=aligned.pairing,
            timed_confounds=list(aligned.timed_confounds.items()),
            names=aligned.names,
        )

    @property
    def sizes(self) -> tuple[int, ...]:
        """The features of each view."""
        return tuple(view.size for view in self.labels)

    def pair(self, first: int, second: int) -> "DataInfo":
        """Of two of the views, as x and y, on the samples of them all."""
        views = side_by_side(self.sizes)
        is_left_out = np.isin(np.r_[views[first], views[second]], self.left_out)
        return replace(
            self,
            labels=(self.labels[first], self.labels[second]),
            names=(self.names[first], self.names[second]),
            left_out=np.flatnonzero(is_left_out),
            taken_from=list(self.names) if len(views) > 2 else self.taken_from,
        )

    def facts(self) -> dict[str, str]:
        """The rows of a summary, by their headings."""
        rows = {"samples": "unknown" if self.n_samples is None else f"{self.n_samples:,}"}
        whose = ""
        if self.taken_from is not None:
            rows["samples"] += f", those of the Σ of {listed(self.taken_from)}"
            whose = f" of the {len(self.taken_from)} views"
        rows |= self._batch_facts()
        if self.pairing is not None:
            rows["paired"] = self.pairing
        for name, labels in zip(self.names, self.labels, strict=True):
            some = a_few(labels.names(np.arange(min(_SHOWN_FEATURES, labels.size))))
            more = ", …" if labels.size > _SHOWN_FEATURES else ""
            rows[f"{name} features"] = f"{labels.size:,}: {some}{more}"
        counts = {
            "sample(s) left out": self.dropped_samples,
            "feature(s) left out": len(self.left_out),
            f"value(s){whose} filled with means": self.imputed,
        }
        if any(counts.values()):
            rows["missing values"] = ", ".join(f"{n:,} {what}" for what, n in counts.items() if n)
        if self.confounds:
            rows["confounds"] = ", ".join(map(self._coding, self.confounds[:_SHOWN_CONFOUNDS]))
            if (hidden := len(self.confounds) - _SHOWN_CONFOUNDS) > 0:
                rows["confounds"] += f" and {hidden:,} more"
        rows["moments"] = f"{'centred' if self.center else 'about zero'}, {self.precision} products"
        return rows

    def _batch_facts(self) -> dict[str, str]:
        batches, rows = self.batches or [], {}
        hidden = batches[1 : 1 - _SHOWN_BATCHES] if len(batches) > _SHOWN_BATCHES else []
        for number, (count, ids) in enumerate(batches, 1):
            if number == 1 or number > len(hidden) + 1:
                rows[f"batch {number}"] = f"{count:,} sample(s), {ids or 'without ids'}"
            elif number == 2:
                total = sum(own for own, _ in hidden)
                rows[f"batches 2 to {len(hidden) + 1}"] = f"{total:,} samples"
        return rows

    def _coding(self, confound: Confound) -> str:
        """A confound's name, and how it entered the regression."""
        name = f"'{confound.name}'"
        if confound.levels is not None:
            levels = a_few(confound.levels, _SHOWN_LEVELS)
            return f"{name} ({len(confound.levels):,} level(s): {levels})"
        is_timed = confound.name in dict(self.timed_confounds or [])
        return f"{name} (time, linear in days)" if is_timed else f"{name} (linear)"

    def encode(self) -> tuple[dict[str, Any], Arrays]:
        """As JSON attributes and arrays, which covariance and model stores both hold."""
        attributes = {name: getattr(self, name) for name in _PLAIN}
        encoded = list(map(encode_labels, self.labels))
        labels: dict[str, Any] = {"names": self.names, "views": encoded}
        if self.names == X_AND_Y:
            labels = dict(zip(X_AND_Y, encoded, strict=True))
        optional = {name: getattr(self, name) for name in _OPTIONAL}
        optional["lists"] = [view.is_list for view in self.labels]
        text = json_to_array({**labels, "confounds": self.confounds, **optional})
        return attributes, {"labels": text, "left_out": self.left_out.astype(np.int64)}

    @classmethod
    def decode(cls, attributes: dict[str, Any], arrays: Arrays) -> "DataInfo":
        text = json_from_array(arrays["labels"])
        encoded = text["views"] if "views" in text else [text[name] for name in X_AND_Y]
        labels = tuple(
            replace(decode_labels(view), is_list=is_list)
            for view, is_list in zip(encoded, text.get("lists", (False, False)), strict=True)
        )
        return cls(
            labels=labels,
            names=tuple(text.get("names", X_AND_Y)),
            confounds=[Confound(*confound) for confound in text["confounds"]],
            left_out=arrays["left_out"].astype(np.intp),
            **{name: attributes[name] for name in _PLAIN},
            **{name: text.get(name) for name in _OPTIONAL},
        )
