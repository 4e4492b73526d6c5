"""Mutation (Rothberg 2007): a neighbourhood of units drawn at random."""

from __future__ import annotations

from lrframe.model.arrays import Flags
from lrframe.recovery.heuristics.neighbourhood import Neighbourhood, View

# Few enough that the dive stays quick.
SHARE_DRAWN = 0.2


class Mutation(Neighbourhood):
    """Frees the units that differ from the relaxation, and some others."""

    name = "mutation"

    def freed(self, view: View) -> Flags:
        drawn = self._incumbents.rng.random(len(view.on)) < SHARE_DRAWN
        return (view.differs.any(axis=1) | drawn)[:, None]
