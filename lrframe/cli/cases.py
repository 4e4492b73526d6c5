"""Commands that look at cases, schedules and the installation."""

import json
from pathlib import Path
from typing import Annotated

import typer

from lrframe.cli import common
from lrframe.cli.common import CaseArgument, Ignore, Json

MOST_VIOLATIONS_SHOWN = 50


def verify(
    case: CaseArgument,
    schedule: Annotated[
        Path, typer.Argument(metavar="SCHEDULE", help="A table like schedule.csv.")
    ],
    ignore: Ignore = None,
    as_json: Json = False,
) -> None:
    """Check a schedule against every rule of a case, and price it. Exits with 3 if it fails."""
    from lrframe.verifying import verify_schedule

    verdict = verify_schedule(common.open_case(case, ignore), schedule)
    violations = verdict.violations
    if as_json:
        cost = verdict.cost if abs(verdict.cost) < float("inf") else None
        print(
            json.dumps(
                {"feasible": bool(verdict), "cost": cost, "violations": violations}, indent=2
            )
        )
    else:
        for violation in violations[:MOST_VIOLATIONS_SHOWN]:
            print(violation)
        state = "feasible" if verdict else f"infeasible: {len(violations)} violations"
        common.print_facts({"schedule": state, "cost": common.money(verdict.cost)})
    raise typer.Exit(common.DONE if verdict else common.INFEASIBLE)


def plugins() -> None:
    """List the installed oracles, masters, recoveries and readers, and the bundled cases."""
    from lrframe.reading import bundled_cases
    from lrframe.registry import registry

    installed = registry()
    for kind in ("oracles", "masters", "recoveries", "readers"):
        print(kind)
        if kind == "oracles":
            print(f"  {'auto':18} {'lrframe':14} The fastest exact oracle for each unit.")
        for name, plugin in getattr(installed, kind).items():
            about = (plugin.__doc__ or "").strip().partition("\n")[0]
            print(f"  {name:18} {installed.origins[plugin]:14} {about}")
    print("bundled cases\n  " + ", ".join(bundled_cases()))
    for failure in installed.describe_failures():
        print(failure)
