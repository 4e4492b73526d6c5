"""Solving a restricted master: by our own simplex method, or by HiGHS where that wins."""

from __future__ import annotations

from lrframe.model.arrays import Flags
from lrframe.numerics import dual_simplex
from lrframe.numerics.dual_simplex import StandardForm, Vertex
from lrframe.numerics.pivoting import OPTIMAL, UNFINISHED
from lrframe.numerics.standard_form import solve_on_highs
from lrframe.run import work
from lrframe.run.ledger import Run

# The method comes back within a second, or two on the largest trees, to be interrupted.
EFFORT_PER_TURN = 60_000_000
# Limits on the lines of a large network are dense rows of tiny entries. From so many entries, and
# so many to a row, HiGHS needs a tenth of our pivots, which outweighs loading the program.
DENSE_ENTRIES = 50_000
DENSE_ROW = 20
# A turn also pays for factoring the basis, which touches each entry about so many times.
EFFORT_PER_ENTRY = 20
# A program that is unsolved after so many turns, and one more for so many entries, is cycling.
LEAST_TURNS = 5
ENTRIES_PER_TURN = 5000
# HiGHS gets this long even at the time limit, where the next checkpoint ends the run.
LEAST_SECONDS = 0.01


def solve_program(
    run: Run, program: StandardForm, basic: Flags, full: Flags, priced_rows: int
) -> Vertex | None:
    """From a guess at the basis. None if rounding defeats both methods."""
    found = _by_highs(run, program, (basic, full)) if is_dense(program) else None
    return (
        found or _by_own_method(run, program, basic, full, priced_rows) or _by_highs(run, program)
    )


def is_dense(program: StandardForm) -> bool:
    entries = int(program.matrix.start[len(program.cost)])
    return entries > max(DENSE_ENTRIES, DENSE_ROW * len(program.required))


def _by_own_method(
    run: Run, program: StandardForm, basic: Flags, full: Flags, priced_rows: int
) -> Vertex | None:
    entries = len(program.matrix.place)
    for turn in range(LEAST_TURNS + entries // ENTRIES_PER_TURN):
        vertex = dual_simplex.solve(
            program,
            basic,
            full,
            0 if turn else priced_rows,
            EFFORT_PER_TURN + EFFORT_PER_ENTRY * entries,
        )
        run.work += work.simplex(vertex.effort)
        if vertex.outcome == OPTIMAL:
            return vertex
        run.checkpoint()
        if vertex.outcome != UNFINISHED:
            break
        full = vertex.amounts >= program.upper
    return None


def _by_highs(
    run: Run, program: StandardForm, start: tuple[Flags, Flags] | None = None
) -> Vertex | None:
    found = solve_on_highs(program, max(run.seconds_left, 0.0) + LEAST_SECONDS, start)
    run.work += work.highs_lp(len(program.matrix.place), found.effort if found else 0)
    run.checkpoint()
    return found
