"""Runs lrframe and its peers side by side. Run nothing else meanwhile; it takes two hours.

Each section's table is printed, and saved in benchmarks/results.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
from pathlib import Path

import fleets
import growth
import lrframe
import markets
import masters
import oracles
import plants
import pricing
import scaling
import simulation
import systems
import two_stage
from common import FIGURES, Inputs, record, references
from lrframe.api.compile_ahead import rehearsals

# The sections of a group share a process, and so its solved cases and its peak of memory.
GROUPS = (
    (scaling.startup, oracles.oracle_call, oracles.program_oracles, growth.growth),
    (oracles.swapped, masters.masters, masters.simplex_methods),
    (
        fleets.pglib,
        fleets.techniques,
        fleets.kazarlis,
        fleets.moved,
        fleets.peer,
    ),
    (systems.networks, systems.networks_by_default),
    (systems.large_networks,),
    (systems.fleets, systems.weeks, systems.small, systems.penalties),
    (systems.whole_year, systems.unseen, systems.time_limits),
    (markets.months, markets.hard_days, markets.months_against_egret),
    (markets.market_year,),
    (simulation.hourly_year,),
    (simulation.five_minute_year,),
    (simulation.two_days_against_prescient, simulation.prescient_references),
    (plants.start_caps, plants.combined_cycles),
    (pricing.rules, pricing.rules_elsewhere),
    (scaling.units, scaling.periods),
    (scaling.rolling_year,),
    (scaling.tree, scaling.nodes),
    (two_stage.two_stage, two_stage.many_scenarios),
)
PATHS = {
    "network": "cases with lines",
    "fleet": "cases on one bus; those of a week or more are raced",
    "year": "cases of a year, each solved as one problem",
    "small": "cases that a MILP solver proves within seconds",
    "market": "the SourceData folder of RTS-GMLC",
    "large_network": "cases with lines that are solved under a time limit only",
    "prescient": "the Python of an environment that has Prescient",
    "prescient_data": "the folder of Prescient's systems five-bus and one-area",
    "capped": "cases whose units have max_daily_starts",
}


def main() -> None:
    sections = {section.__name__: section for group in GROUPS for section in group}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; default: all")
    parser.add_argument(
        "--reference", type=Path, help="JSON: instances.NAME.convex_hull, .best_known_cost"
    )
    for name, text in PATHS.items():
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=Path,
            nargs="+",
            action="extend",
            default=[],
            help=text,
        )
    parser.add_argument(
        "--two-stage",
        type=Path,
        nargs="+",
        action="append",
        default=[],
        help="a case, and then tables of scenarios",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - sections.keys():
        parser.error(f"no such section: {', '.join(unknown)}")
    if not arguments.sections:
        for group in GROUPS:
            subprocess.run(
                [sys.executable, __file__, *(s.__name__ for s in group), *sys.argv[1:]], check=True
            )
        return
    FIGURES.mkdir(exist_ok=True)
    # Every kernel is loaded before anything is timed.
    for step in rehearsals():
        step()
    lrframe.solve("pglib:rts_gmlc/2020-07-06", gap=0, recoveries={"dive": {"effort": 0.001}})
    paths = (getattr(arguments, name) for name in (*PATHS, "two_stage"))
    inputs = Inputs(references(arguments.reference), *paths)
    for name in arguments.sections:
        record(name, sections[name](inputs))


if __name__ == "__main__":
    main()
