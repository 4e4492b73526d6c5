"""Runs lrframe and its peers side by side. Run nothing else meanwhile; all of it takes 45 minutes.

Each section's table is printed, and saved in benchmarks/results.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
from pathlib import Path

import fleets
import lrframe
import oracles
import scaling
from common import FIGURES, record, references

# The sections of a group share a process, and so its solved cases and its peak of memory.
GROUPS = (
    (scaling.startup, oracles.oracle_call, oracles.growth),
    (fleets.pglib, fleets.kazarlis, fleets.moved, fleets.subgradient, fleets.peer),
    (scaling.units, scaling.periods),
    (scaling.network,),
    (scaling.year,),
    (scaling.tree, scaling.nodes),
)


def main() -> None:
    sections = {section.__name__: section for group in GROUPS for section in group}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; default: all")
    parser.add_argument(
        "--reference", type=Path, help="JSON: instances.NAME.convex_hull, .best_known_cost"
    )
    parser.add_argument(
        "--network", type=Path, action="append", default=[], help="a case with lines, to race"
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
    for case in ("kazarlis10", "stochastic-wind", "three-bus"):
        lrframe.solve(case, gap=0.1)
    for name in arguments.sections:
        record(
            name,
            sections[name](
                arguments.network if name == "network" else references(arguments.reference)
            ),
        )


if __name__ == "__main__":
    main()
