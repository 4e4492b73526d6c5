"""Commands that solve."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from lrframe.cli import common
from lrframe.cli.common import CaseArgument, Config, Ignore, Json, OracleName, Out, Threads, money

if TYPE_CHECKING:
    from lrframe.results.result import Result


def solve(
    case: CaseArgument,
    config: Config = None,
    oracle: OracleName = None,
    master: Annotated[str | None, Option(metavar="NAME", help="[default: bundle]")] = None,
    recovery: Annotated[str | None, Option(metavar="NAME|none", help="[default: dive]")] = None,
    gap: Annotated[float | None, Option(help="Stop at this certified gap. [default: 1e-4]")] = None,
    dual_gap: Annotated[float | None, Option(help="The prices' accuracy. [default: 1e-6]")] = None,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="Improve until then, or until the gap is reached.")
    ] = None,
    threads: Threads = None,
    warm_start: Annotated[Path | None, Option(metavar="DIR", help="An earlier result.")] = None,
    ignore: Ignore = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find convex-hull prices, a verified schedule and a certified gap."""
    from lrframe import solving

    result = solving.solve(
        case,
        ignore=common.split_words(ignore),
        config=config,
        warm_start=warm_start,
        progress=sys.stderr.isatty(),
        out=out,
        oracle=oracle,
        master=master,
        recovery=recovery,
        gap=gap,
        dual_gap=dual_gap,
        time_limit=time_limit,
        threads=threads,
    )
    conclude(result, as_json)


def conclude(result: "Result", as_json: bool) -> None:
    """Print a result, and exit with its code."""
    summary = result.summary
    for note in summary["notes"]:
        common.say(f"note: {note}")
    for line in result.message.splitlines():
        common.say(f"{'infeasible' if result.status == 'infeasible' else 'note'}: {line}")
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        common.print_facts(_facts(result))
    if result.stop_reason == "interrupted":
        raise typer.Exit(common.INTERRUPTED)
    if result.status == "infeasible":
        raise typer.Exit(common.INFEASIBLE)
    prices_only = summary["settings"]["recovery"] == "none" and result.dual_bound is not None
    if result.cost is None and not prices_only:
        common.say("no schedule was found within the limits; allow more time with --time-limit")
        raise typer.Exit(common.NO_SCHEDULE)


def _facts(result: "Result") -> dict[str, object]:
    summary = result.summary
    prices = "convex-hull prices" if result.dual_converged else "prices not certified"
    missed = {name: summary[f"{name}_mwh"] for name in ("shortage", "surplus", "reserve_shortage")}
    return {
        "case": result.case,
        "ignored": ", ".join(summary["ignored"]) or None,
        "status": f"{result.status} ({result.stop_reason})",
        "cost": money(result.cost),
        "lower bound": money(result.lower_bound),
        "gap": None if result.gap is None else f"{result.gap:.4%}",
        "dual bound": None
        if result.dual_bound is None
        else f"{money(result.dual_bound)} ({prices})",
        "uplift": money(result.total_uplift),
        **{name.replace("_", " "): f"{mwh:,.3f} MWh" for name, mwh in missed.items() if mwh},
        "seconds": f"{summary['seconds']['total']:.2f}",
    }
