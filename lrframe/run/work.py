"""What each step adds to a run's work: roughly its seconds, but the same on any machine and day.

Work decides whose turn it is in recovery, and when a run with no time limit ends, so no result
depends on a clock. Each constant is a rounded timing of its step, on one core, on cases from ten
units to thousands of buses. Changing one changes the course of a search, never what is valid.
"""

from __future__ import annotations


def new_columns(cells: int, arcs: int) -> float:
    """Oracles solve so many unit-nodes, and their proposals join a graph of so many arcs."""
    return 6e-4 + 2e-7 * cells + 4e-8 * arcs


def plant_answers(stretch_cells: int, assets: int) -> float:
    """What plants add to that: so many nodes of modes, and so many MILPs of a plugin's assets."""
    return 2e-3 + 5e-7 * stretch_cells + 1e-2 * assets


def simplex(effort: int) -> float:
    """`effort` is the number of entries that our own simplex method touched."""
    return 4e-9 * effort


def highs_lp(entries: int, pivots: int) -> float:
    return 1e-3 + entries * (3e-7 + 1e-9 * pivots)


def highs_milp_step(entries: int, *, at_root: bool) -> float:
    """HiGHS counts no work, but calls back at fixed points: this much lies between two."""
    return (4e-6 if at_root else 2e-7) * (entries + 2000)


def line_screening(line_outage_pairs: int, lines: int, nodes: int) -> float:
    return 2e-9 * line_outage_pairs + 1e-7 * lines * nodes


def separation(tries: int, units: int) -> float:
    """So many ways of rounding a row of so many units."""
    return tries * (3e-5 + 3e-7 * units)


def verification(cells: int) -> float:
    return 1e-3 + 3e-7 * cells
