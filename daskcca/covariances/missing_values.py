"""What is done about missing values, and how it is reported."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Index, Ints, as_index, as_key
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.samples import Cleaning, Samples
from daskcca.errors import a_few
from daskcca.readers.genetics.dosages import SAMPLES, VARIANTS

REMEDY = (
    "Choose missing='mean' to fill them in, or missing='drop-features' to leave those features out."
)
_NAMED_SAMPLES, _NAMED_FEATURES = 4, 3  # examples in a message; features' names are longer


def holds_genotypes(aligned: AlignedViews) -> bool:
    """In whichever form: calls are read as floats along samples and variants."""
    fields = (field for view in aligned.views for field in view.fields)
    return any({SAMPLES, VARIANTS} <= set(f.dims) and f.array.dtype.kind == "f" for f in fields)


def shows_missing(samples: Samples) -> bool:
    """Whether NaN is among the values in memory, which are quick to look through."""
    arrays = [matrix.array for matrix in samples.matrices if is_at_hand(matrix.array)]
    return any(array.dtype.kind == "f" and np.isnan(array.max()) for array in arrays)


def is_at_hand(array: object) -> bool:
    """Whether these values are in memory."""
    return isinstance(array, np.ndarray) and not isinstance(array, np.memmap)


class MessageNames(NamedTuple):
    """How messages call a sample, some features and the views. By default, by their positions."""

    sample: Callable[[int], str] = str
    features: Callable[[Ints], list[str]] = lambda columns: list(map(str, columns))
    views: tuple[str, ...] = ()

    @classmethod
    def of(cls, aligned: AlignedViews) -> "MessageNames":
        views = tuple(view.name for view in aligned.views)
        return cls(sample=aligned.sample_name, features=aligned.feature_names, views=views)

    def some_features(self, columns: Ints) -> str:
        """The first few, as examples."""
        return a_few(self.features(columns[:_NAMED_FEATURES]))


@dataclass(frozen=True)
class MissingValues:
    """What is done about missing values. The default is for data that has none."""

    dropped: Ints | None = None  # samples that are wholly NaN in a view
    cleaning: Cleaning | None = None
    imputed: int = 0  # the number of values that are filled in

    def kept(self, count: int) -> Index:
        """The rows that stay, of ``count`` samples."""
        if self.dropped is None:
            return range(count)
        return as_index(np.delete(np.arange(count), self.dropped))

    def kept_folds(self, folds: np.ndarray | None) -> np.ndarray | None:
        """From the fold of every sample, that of each one that stays."""
        return None if folds is None else folds[as_key(self.kept(len(folds)))]

    def apply(self, samples: Samples) -> Samples:
        """The samples that stay, cleaned as they are read."""
        return replace(samples.take(self.kept(samples.count)), cleaning=self.cleaning)

    def unfilled(self, samples: Samples) -> Samples:
        """The kept samples and features, with the values to be imputed still NaN."""
        cleaning = self.cleaning and Cleaning(left_out=self.cleaning.left_out)
        return replace(self.apply(samples), cleaning=cleaning)

    def report(self, names: MessageNames) -> str | None:
        """A warning's text, or None if nothing was missing."""
        said = []
        if self.dropped is not None:
            some = a_few([names.sample(row) for row in self.dropped[:_NAMED_SAMPLES]])
            said.append(f"left out {len(self.dropped):,} sample(s) that are wholly NaN ({some})")
        if self.cleaning is not None and len(columns := np.flatnonzero(self.cleaning.left_out)):
            some = names.some_features(columns)
            said.append(
                f"left out {len(columns):,} feature(s) with missing values (such as {some})"
            )
        if self.imputed:
            said.append(f"filled {self.imputed:,} value(s) with their feature's mean")
        return "Missing values: " + "; ".join(said) + "." if said else None
