"""The kernels that every run needs, shared between the run and a helper on a second core.

The helper is this module, run as a program. It takes the kernels that a run needs last, and
compiles each for blank arguments, whose types are all that the compiler asks for.
"""

from __future__ import annotations

import gc
import signal
import sys

import numba
import numpy as np

from lrframe.linking import rows
from lrframe.linking.columns import ContinuousColumns
from lrframe.model import Polynomial, Tree, Unit
from lrframe.numerics import dual_simplex
from lrframe.numerics.kernel_cache import is_kept_on_disk
from lrframe.numerics.pivoting import TALLY
from lrframe.numerics.sparse import Lists
from lrframe.oracle.fleet import build_fleet
from lrframe.oracle_pool import proposals
from lrframe.oracle_pool.pool import available_cores
from lrframe.recovery.separators import mir_kernel
from lrframe.relaxation import window_fleet
from lrframe.relaxation.solution import Solution
from lrframe.restricted_master import assembly, column_graph, shares, spliced_columns
from lrframe.run.compiler_watch import Workload
from lrframe.settings import Settings

DUAL_FUNCTION = (
    rows.spread_prices,
    proposals.check_proposals,
    rows.net_costs,
    rows.continuous_supply,
    rows.unit_supply,
)
EARLY = (
    *DUAL_FUNCTION,
    column_graph.add_proposals,
    spliced_columns._splice,
    assembly.assemble,
    spliced_columns.record_flows,
    column_graph.prune,
    shares.share_out,
)
SIMPLEX = dual_simplex._solve
LATE = (SIMPLEX, mir_kernel.deepest_cut, window_fleet._hold_to_future)


def workload_of(settings: Settings) -> Workload:
    needs_schedule = settings.recovery != "none"
    if not needs_schedule and settings.master != "bundle":
        return Workload(DUAL_FUNCTION)
    late = LATE if needs_schedule else (SIMPLEX,)
    if settings.threads == 1 or available_cores() == 1 or not is_kept_on_disk(SIMPLEX):
        return Workload((*EARLY, *late))
    # -P keeps the user's folder, and any module in it, off the helper's path.
    return Workload(EARLY, late, (sys.executable, "-P", "-m", __name__))


def compile_late_kernels() -> None:
    amounts = np.zeros(1)
    table = np.zeros((1, 1))
    places = np.zeros(1, np.int64)
    flags = np.zeros(1, np.bool_)
    entries = np.zeros(1, np.uint32)
    matrix = Lists(entries, entries, amounts)
    program = dual_simplex.StandardForm(amounts, amounts, amounts, amounts, matrix, amounts)
    _compile(SIMPLEX, program, flags, flags, 0, 0, np.zeros(1, TALLY))

    fleet = build_fleet([Unit("any", 1, 0, Polynomial())], Tree.chain([1]), 1.0)
    by_unit = table, table, table, table, np.zeros((1, 1, 1))
    point = mir_kernel.Point(shares.Shares(*by_unit), amounts, places, fleet.forced)
    columns = ContinuousColumns(amounts, amounts, amounts)
    terms = np.zeros(1, rows.UNIT_TERM), np.zeros(1, rows.CONTINUOUS_TERM)
    _compile(mir_kernel.deepest_cut, fleet, point, columns, *terms, 0, 0.0, 0)

    solution = Solution(*by_unit, amounts, 0.0)
    _compile(window_fleet._hold_to_future, fleet, solution, places, places, flags, places, fleet)


def _compile(kernel: object, *arguments: object) -> None:
    kernel.compile(tuple(map(numba.typeof, arguments)))  # type: ignore[attr-defined]


if __name__ == "__main__":
    # Ctrl-C is for the run, which ends its helper.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()
    compile_late_kernels()
