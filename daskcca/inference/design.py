"""What a user asked of the shuffles, and what is known of the samples besides their values."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from daskcca.arrays import Floats, Index, Ints, as_key
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.confounds import by_confound
from daskcca.data.sample_times import SampleTimes, sample_times
from daskcca.errors import InputError, check_choice, check_count, warn
from daskcca.inference.evidence.series import orthonormal
from daskcca.inference.given_orders import checked_orders, require_order_for_each
from daskcca.inference.hypothesis import Hypothesis
from daskcca.results.scores import unit_columns

SCHEMES = ("auto", "free", "within-groups", "whole-groups", "blocks", "circular")
_DEFAULT_PERMUTATIONS = 999  # in the tests' signatures, so it cannot be told from none given


@dataclass(frozen=True)
class Request:
    """The options that the tests share. Making one checks them."""

    scheme: str
    block_size: int
    n_permutations: int
    permutations: np.ndarray | None  # the user's own, (permutations, views that move, samples)

    @classmethod
    def checked(
        cls, *, scheme: Any, block_size: Any, n_permutations: Any, permutations: Any
    ) -> Self:
        if not isinstance(scheme, str) and np.ndim(scheme):
            raise InputError("scheme takes a name. Pass your own orders as permutations=.")
        check_choice("scheme", scheme, SCHEMES)
        block_size = check_count("block_size", block_size)
        if block_size > 1 and scheme in ("free", "whole-groups"):
            raise InputError(
                f"scheme='{scheme}' moves no blocks. Leave out block_size, or use scheme='blocks'."
            )
        if permutations is not None and (scheme != "auto" or block_size > 1):
            raise InputError("permutations are used as they are. Leave out scheme and block_size.")
        count = check_count("n_permutations", n_permutations)
        orders = None if permutations is None else checked_orders(permutations)
        if orders is not None and count not in (_DEFAULT_PERMUTATIONS, len(orders)):
            warn(f"n_permutations={count} has no effect: the {len(orders):,} given ones are used.")
        return cls(scheme=scheme, block_size=block_size, n_permutations=count, permutations=orders)

    def report_idle_groups(self) -> None:
        """For ``groups`` that serve no folds."""
        if self.permutations is not None:
            warn(
                "groups has no effect: the given permutations are used as they are. Make sure "
                "that they respect the groups, or leave out permutations."
            )

    def require_design(
        self, has_groups: bool, aligned: AlignedViews, hypothesis: Hypothesis
    ) -> None:
        """Raise if the scheme needs groups and there are none, or if a view lacks permutations."""
        if self.permutations is not None:
            require_order_for_each(self.permutations, hypothesis)
        if has_groups or self.scheme not in ("within-groups", "whole-groups"):
            return
        # Only for single samples can the levels of categorical confounds stand in for groups.
        takes_levels = self.scheme == "within-groups" and self.block_size == 1
        if not (takes_levels and _categories(aligned, range(aligned.samples.count))):
            raise InputError(f"scheme='{self.scheme}' needs groups. Pass groups=.")


@dataclass(frozen=True)
class Design:
    """Every array has a row for each sample that is tested."""

    hypothesis: Hypothesis
    count: int
    groups: Ints | None
    times: SampleTimes | None
    confounds: Floats  # an orthonormal basis of the centred ones
    categories: dict[str, Ints]  # the codes of each categorical confound
    are_named: bool = False  # whether the samples' ids are text

    @classmethod
    def of(
        cls, aligned: AlignedViews, kept: Index, groups: Ints | None, hypothesis: Hypothesis
    ) -> Self:
        """``groups`` has a code for each of the ``kept`` samples."""
        ids = [view.axis.telling_ids for view in aligned.views]
        return cls(
            hypothesis=hypothesis,
            count=len(kept),
            groups=groups,
            times=sample_times(aligned, kept),
            confounds=confound_basis(aligned, kept, center=True),
            categories=_categories(aligned, kept),
            are_named=any(own.labels.inferred_type == "string" for own in ids if own is not None),
        )


def confound_basis(aligned: AlignedViews, kept: Index, center: bool) -> Floats:
    """Orthonormal columns that span the kept samples' confounds, shape (kept, rank)."""
    if aligned.confound_values is None:
        return np.empty((len(kept), 0))
    return orthonormal(unit_columns(aligned.confound_values[as_key(kept)], center))


def _categories(aligned: AlignedViews, kept: Index) -> dict[str, Ints]:
    """A number that takes only two values is a category too."""
    categories = {}
    for confound, columns in by_confound(aligned.confounds, aligned.confound_values):
        own = columns[as_key(kept)]
        if confound.levels is not None:
            categories[confound.name] = own.argmax(axis=1)
        elif len(np.unique(own)) == 2:
            categories[confound.name] = (own[:, 0] == own.max()).astype(np.intp)
    return categories


def crossed(*codes: Ints | None) -> Ints | None:
    """A code for each combination of those that are not None."""
    given = [own for own in codes if own is not None]
    if not given:
        return None
    return np.unique(np.column_stack(given), axis=0, return_inverse=True)[1].ravel()
