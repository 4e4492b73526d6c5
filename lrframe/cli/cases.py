"""Commands that look at cases, schedules and the installation."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lrframe.cli import common
from lrframe.cli.common import CaseArgument, Hours, Ignore, Json, Start, Trips

if TYPE_CHECKING:
    from lrframe.model import Case

MOST_VIOLATIONS_SHOWN = 50

Folder = Annotated[
    Path,
    typer.Argument(metavar="DIR", help="A folder that holds no case yet, or a new .xlsx file."),
]


def verify(
    case: CaseArgument,
    schedule: Annotated[
        Path, typer.Argument(metavar="SCHEDULE", help="A table like schedule.csv.")
    ],
    ignore: Ignore = None,
    as_json: Json = False,
    start: Start = None,
    hours: Hours = None,
) -> None:
    """Check a schedule against every rule of a case, and price it. Exits with 3 if it fails."""
    from lrframe.api.verify_schedule import verify_schedule

    verdict = verify_schedule(common.open_case(case, ignore, start, hours), schedule)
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


def check(
    case: CaseArgument, ignore: Ignore = None, start: Start = None, hours: Hours = None
) -> None:
    """List a case's problems and likely mistakes, without solving it."""
    from lrframe.api.check_case import check_case

    findings = check_case(case, ignore=common.split_words(ignore), start=start, hours=hours)
    for kind, lines in findings._asdict().items():
        for line in lines:
            print(f"{kind.removesuffix('s')}: {line}")
    print(", ".join(f"{len(lines)} {kind}" for kind, lines in findings._asdict().items()))
    code = common.INFEASIBLE if findings.infeasible else common.DONE
    raise typer.Exit(common.BAD_INPUT if findings.errors else code)


def convert(
    case: CaseArgument,
    folder: Folder,
    ignore: Ignore = None,
    start: Start = None,
    hours: Hours = None,
) -> None:
    """Write any case as a folder of tables, or a workbook, that reads back equal."""
    _write(common.open_case(case, ignore, start, hours), folder)


def _write(case: "Case", folder: Path) -> None:
    from lrframe.formats.writer import write_case

    write_case(case, folder)
    print(f"wrote {case} to {folder}")


def tree(
    case: CaseArgument,
    scenarios: Annotated[
        Path,
        typer.Argument(metavar="SCENARIOS", help="A table: scenario, period, probability, series."),
    ],
    folder: Folder,
    branching: Annotated[
        str | None,
        typer.Option(
            help=(
                "Reduce to 3,2 (evenly spaced) or 7:3,13:2 (period:ways). [default: "
                "merge equal prefixes]"
            )
        ),
    ] = None,
    ignore: Ignore = None,
    start: Start = None,
    hours: Hours = None,
    commit_ahead: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATTERN", help="Units with one status in all scenarios, such as '*'."
        ),
    ] = None,
    trips: Trips = False,
) -> None:
    """Put a case on a tree made from scenario paths, and write it as a folder."""
    from lrframe.api.scenarios import with_scenarios

    ways: dict[int, int] | list[int] | None = None
    try:
        if branching and ":" in branching:
            pairs = (part.split(":") for part in branching.split(","))
            ways = {int(period): int(count) for period, count in pairs}
        elif branching:
            ways = [int(part) for part in branching.split(",")]
    except ValueError:
        raise typer.BadParameter("write 3,2 or 7:3,13:2", param_hint="--branching") from None
    base = common.open_case(case, ignore, start, hours)
    grown = with_scenarios(base, scenarios, ways, commit_ahead=commit_ahead or (), trips=trips)
    for note in grown.notes[len(base.notes) :]:
        common.say(f"note: {note}")
    _write(grown, folder)


def plugins() -> None:
    """List the installed plugins of each kind, and the bundled cases."""
    from lrframe.formats.lookup import bundled_cases
    from lrframe.plugin.registry import registry

    installed = registry()
    for kind in ("oracles", "masters", "recoveries", "readers", "assets"):
        print(kind)
        if kind == "oracles":
            print(f"  {'auto':18} {'lrframe':14} The fastest exact oracle for each unit.")
        for name, plugin in getattr(installed, kind).items():
            about = (plugin.__doc__ or "").strip().partition("\n")[0]
            print(f"  {name:18} {installed.origins[plugin]:14} {about}")
    print("bundled cases\n  " + ", ".join(bundled_cases()))
    for failure in installed.describe_failures():
        print(failure)


def compile_kernels() -> None:
    """Compile every kernel now, on all cores, so that no later run waits for the compiler."""
    from lrframe.api import compile_ahead
    from lrframe.run.display import status_line

    with status_line("compiling kernels", always=True) as show:
        compile_ahead.compile_kernels(show)
    print("All kernels are compiled.")
