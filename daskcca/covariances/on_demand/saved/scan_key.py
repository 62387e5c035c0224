"""Tells whether saved strengths answer the same question: one for this scale and this term.

A job that resumes works both out anew, perhaps on other threads, so they agree only to round-off.
"""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats
from daskcca.covariances.adjusted import split_scale
from daskcca.search.source import LowRank, X
from daskcca.storage.pieces import Arrays

SAME = 1e-11  # relative: well above round-off, and well below what searches tell apart


class ScanKey(NamedTuple):
    """A ridge or a model sets the scale. Confounds, uncentring and deflation set the term.

    ``scale`` peaks at 1 in each view, and ``factor`` takes strengths back to the scale asked for.
    ``probe``, shape (2, n_y), is the scaled term times two fixed vectors, which is the same however
    the term is factored.
    """

    scale: Floats
    probe: Floats
    factor: float

    @classmethod
    def of(cls, scale: Floats, term: LowRank | None, sizes: tuple[int, ...]) -> "ScanKey":
        relative, factor = split_scale(scale, sizes)
        probe = np.zeros((2, 0))
        if term is not None:
            x_scale, y_scale = np.split(relative, [sizes[X]])
            angles = np.arange(sizes[X], dtype=float) ** 2  # the vectors are part of the format
            vectors = np.stack([np.cos(angles), np.sin(angles)])
            probe = (vectors * x_scale) @ term.left.T @ (term.right * y_scale)
        return cls(scale=relative, probe=probe, factor=factor)

    @property
    def arrays(self) -> Arrays:
        return {"scale": self.scale, "probe": self.probe}

    def matches(self, arrays: Arrays) -> bool:
        """Whether a piece's arrays hold this key's."""
        scale, probe = arrays["scale"], arrays["probe"]
        if probe.shape != self.probe.shape or not np.allclose(scale, self.scale, SAME, atol=0):
            return False
        return np.allclose(probe, self.probe, rtol=0, atol=SAME * np.abs(probe).max(initial=0))
