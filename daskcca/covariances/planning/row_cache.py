"""How many rows of Σ are kept on demand, and whether a narrow view's replace the cross scan."""

import numpy as np
from distributed.system import MEMORY_LIMIT

from daskcca.covariances.planning.passes import ROW_BATCH
from daskcca.data.samples import FLOAT_BYTES, Samples

SPECULATION = 128  # likely rows fetched with each miss: they cost little beside the pass itself
_NARROW_SHARE = 1 / 64  # of the columns; so few are not worth a scan and passes of their own
_CACHE_BYTES = 2**29  # more than for a stored Σ, since a miss costs a pass
_CACHE_SHARE = 1 / 8  # of this machine's memory, if the rows are too long for that to hold many


def cache_bytes(samples: Samples) -> int:
    """Room to speculate however long the rows are, or passes would grow with the features.

    It stays below the samples' size, since the search may be one of many on a worker.
    """
    wanted = FLOAT_BYTES * samples.width * min(2 * SPECULATION, samples.count)
    return max(_CACHE_BYTES, min(wanted, int(_CACHE_SHARE * MEMORY_LIMIT)))


def narrow_view(samples: Samples) -> int | None:
    """That of two views, such as traits beside genotypes, whose rows are best fetched all at once.

    One pass then gives all of Σxy and the rows of the confounds.
    """
    room = cache_bytes(samples) // (FLOAT_BYTES * samples.width) // 2
    n_rows = samples.width - max(samples.sizes)
    share = 1 if samples.is_sparse else _NARROW_SHARE  # a scan of sparse samples makes those rows
    is_narrow = n_rows <= min(room, ROW_BATCH, share * samples.width)
    return int(np.argmin(samples.sizes)) if is_narrow and len(samples.sizes) == 2 else None
