"""How a block's steps are shared among lanes. Steps are numbered from 0 within the block."""

from dataclasses import dataclass
from itertools import pairwise
from math import ceil

from daskcca.covariances.planning.tiling import Tiling


@dataclass
class Lane:
    """The steps from ``first`` up to ``end``. Those before ``started`` are done or running."""

    first: int
    started: int
    end: int

    @property
    def steps_left(self) -> int:
        return self.end - self.started

    def split(self) -> "Lane":
        """Give up the later half of the steps to come, as a new lane."""
        cut = self.end - ceil(self.steps_left / 2)
        later = Lane(first=cut, started=cut, end=self.end)
        self.end = cut
        return later


def lanes_of(tiling: Tiling, saved: list[range]) -> list[Lane]:
    """The planned lanes, cut further so that each range of ``saved`` steps begins one."""
    reached = {steps.start: steps.stop for steps in saved}
    firsts = sorted({*(lane.start for lane in tiling.planned_lanes), *reached})
    return [
        Lane(first=first, started=reached.get(first, first), end=end)
        for first, end in pairwise([*firsts, tiling.n_steps])
    ]
