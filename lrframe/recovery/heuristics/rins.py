"""Relaxation induced neighbourhood search (Danna, Rothberg and Le Pape 2005)."""

from __future__ import annotations

from lrframe.model.arrays import Flags
from lrframe.recovery.heuristics.neighbourhood import Neighbourhood, View, widened


class Rins(Neighbourhood):
    """Frees where the schedule differs from the relaxation, and lets starts and stops shift."""

    name = "rins"

    def freed(self, view: View) -> Flags:
        switches = view.on != view.on[:, view.parent]
        return widened(widened(view.differs | switches, view.parent), view.parent)
