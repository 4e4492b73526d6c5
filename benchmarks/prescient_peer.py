"""Runs Prescient on HiGHS at hourly steps, and prints its production cost last.

    python prescient_peer.py SOURCE_DATA FIRST_DAY DAYS GAP OUT

It needs an environment of its own, with gridx-prescient 2.2.3, gridx-egret 0.6.2, Pyomo 6.7.3,
numpy 1.26, pandas 1.5 and highspy 1.7.
"""

from __future__ import annotations

import csv
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from prescient.simulator import Prescient, config
from pyomo.opt import OptSolver, SolverFactory

SOLVER = "highs_for_egret"


def register_highs(gap: float) -> None:
    """Egret takes only Pyomo's older interface, and passes no gap to a solver it does not know."""

    @SolverFactory.register(SOLVER)
    class Highs(OptSolver):
        def __init__(self, **_: Any) -> None:
            super().__init__(type=SOLVER)

        def available(self, exception_flag: bool = True) -> bool:
            return True

        def solve(self, model: Any, **_: Any) -> Any:
            started = time.perf_counter()
            options = {"mip_rel_gap": gap}
            found = SolverFactory("appsi_highs").solve(model, load_solutions=False, options=options)
            found.solver.wallclock_time = time.perf_counter() - started
            return found

    config.prescient_solvers.append(SOLVER)


def with_paths_as_spelt(source: Path, scratch: Path) -> Path:
    """A copy of the folder. The published pointers differ from their files in letter case."""
    copy = scratch / source.name
    shutil.copytree(source, copy)
    files = {str(path.resolve()).lower(): path.resolve() for path in source.parent.rglob("*.csv")}
    with (source / "timeseries_pointers.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        row["Data File"] = str(files[str((source / row["Data File"]).resolve()).lower()])
    (copy / "timeseries_pointers.csv").chmod(0o644)
    with (copy / "timeseries_pointers.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return copy


def main() -> None:
    source, first_day, days, gap, out = sys.argv[1:]
    register_highs(float(gap))
    with tempfile.TemporaryDirectory() as scratch:
        Prescient().simulate(
            data_path=str(with_paths_as_spelt(Path(source), Path(scratch))),
            input_format="rts-gmlc",
            output_directory=out,
            start_date=first_day,
            num_days=int(days),
            simulate_out_of_sample=True,
            sced_horizon=1,
            sced_frequency_minutes=60,
            ruc_horizon=36,
            ruc_execution_hour=0,
            run_ruc_with_next_day_data=True,
            reserve_factor=0.0,
            deterministic_ruc_solver=SOLVER,
            sced_solver=SOLVER,
            compute_market_settlements=True,
            day_ahead_pricing="LMP",
            price_threshold=1000,
            no_startup_shutdown_curves=True,
            disable_stackgraphs=True,
        )
    with (Path(out) / "overall_simulation_output.csv").open() as file:
        print(next(csv.DictReader(file))["Total costs"])


if __name__ == "__main__":
    main()
