"""How long a walk may not undo a swap. Otherwise it would climb back up the hill it came down."""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Ints
from daskcca.search.refinement.supports import Supports

# No one length suits every problem, so the walks take these in turn. A ban that bars a large share
# of the choices would force the moves, so each length also has a largest share.
_STAYS_OUT = ((4, 1 / 4), (9, 1 / 2))  # turns, and share of the view's spare features
_STAYS_IN = ((0, 0.0), (2, 1 / 3), (2, 1 / 3))  # turns, and share of the view's variables


class Bans(NamedTuple):
    """Lengths in turns of a view, each of shape (walks, views)."""

    stays_out: Ints  # a variable that left may not return
    stays_in: Ints  # one that entered may not leave

    @classmethod
    def of(cls, supports: Supports) -> "Bans":
        sizes = np.array(supports.sizes)
        spare = supports.pool.counts - sizes
        stays_out = _lengths(_STAYS_OUT, spare, len(supports.members))
        stays_in = _lengths(_STAYS_IN, sizes, len(supports.members))
        return cls(stays_out=np.maximum(stays_out, 1), stays_in=stays_in)

    def take(self, walks: Ints) -> "Bans":
        return Bans(stays_out=self.stays_out[walks], stays_in=self.stays_in[walks])


def _lengths(kinds: tuple[tuple[int, float], ...], choices: Ints, n_walks: int) -> Ints:
    """Shape (walks, views), from each view's number of ``choices``."""
    by_kind = [np.minimum(turns, (share * choices).astype(int)) for turns, share in kinds]
    return np.resize(by_kind, (n_walks, len(choices)))
