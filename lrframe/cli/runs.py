"""Commands that solve."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from lrframe.cli import common
from lrframe.cli.common import (
    CaseArgument,
    Config,
    Hours,
    Ignore,
    Json,
    MasterName,
    OracleName,
    Out,
    Start,
    Threads,
    Trips,
    money,
)

if TYPE_CHECKING:
    from lrframe.api.self_schedule import SelfSchedule
    from lrframe.results.result import Result
    from lrframe.study.evaluation import CommitmentCost

Workers = Annotated[int | None, Option(metavar="N", help="Local processes. [default: all cores]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on a Dask cluster.")]

SETTLEMENT_TOTALS = (
    *("load_payment", "reserve_payment", "make_whole", "total_payment"),
    *("lost_opportunity", "total_uplift", "congestion_rent"),
)
_ADVICE = {
    "time_limit": " in time; allow more with --time-limit",
    "no_progress": ", nor shown not to exist; set shortage_cost to see the nearest",
}


def solve(
    case: CaseArgument,
    config: Config = None,
    oracle: OracleName = None,
    master: MasterName = None,
    recovery: Annotated[str | None, Option(metavar="NAME|none", help="[default: dive]")] = None,
    gap: Annotated[float | None, Option(help="Stop at this certified gap. [default: 1e-4]")] = None,
    dual_gap: Annotated[float | None, Option(help="The prices' accuracy. [default: 1e-6]")] = None,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="Improve until then, or until the gap is reached.")
    ] = None,
    threads: Threads = None,
    warm_start: Annotated[Path | None, Option(metavar="DIR", help="An earlier result.")] = None,
    window_hours: Annotated[
        float | None, Option(metavar="H", help="Solve in rolling windows.")
    ] = None,
    overlap_hours: Annotated[
        float | None, Option(metavar="H", help="[default: half a window]")
    ] = None,
    wait_and_see: Annotated[
        bool, Option("--wait-and-see", help="On a tree, also solve each scenario, and their mean.")
    ] = False,
    ignore: Ignore = None,
    out: Out = None,
    as_json: Json = False,
    start: Start = None,
    hours: Hours = None,
    commitment: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the commitment of an earlier result.")
    ] = None,
) -> None:
    """Find convex-hull prices, a verified schedule and a certified gap."""
    from lrframe.api.solve import solve

    result = solve(
        case,
        ignore=common.split_words(ignore),
        start=start,
        hours=hours,
        config=config,
        warm_start=warm_start,
        commitment=commitment,
        progress=sys.stderr.isatty(),
        out=out,
        oracle=oracle,
        master=master,
        recovery=recovery,
        gap=gap,
        dual_gap=dual_gap,
        time_limit=time_limit,
        threads=threads,
        window_hours=window_hours,
        overlap_hours=overlap_hours,
        wait_and_see=wait_and_see or None,
    )
    conclude(result, out, as_json)


def self_schedule(
    case: CaseArgument,
    prices: Annotated[
        Path, Option(metavar="FILE", help="A table of prices, by period or by node.")
    ],
    config: Config = None,
    oracle: OracleName = None,
    threads: Threads = None,
    ignore: Ignore = None,
    out: Out = None,
    as_json: Json = False,
    start: Start = None,
    hours: Hours = None,
) -> None:
    """Find each unit's most profitable schedule at given prices. Needs no demand table."""
    from lrframe.api.self_schedule import self_schedule

    found = self_schedule(
        case,
        prices,
        config=config,
        ignore=common.split_words(ignore),
        start=start,
        hours=hours,
        oracle=oracle,
        threads=threads,
    )
    _hand_over(found, out, as_json)
    if not as_json:
        profits = {
            f"profit of {name}": money(p) for name, p in found.summary["unit_profits"].items()
        }
        common.print_facts(profits | {"total profit": money(found.profit)})


def _hand_over(found: "SelfSchedule | CommitmentCost", out: Path | None, as_json: bool) -> None:
    """Save it and print its summary, each if asked; and pass on its notes."""
    if out:
        found.save(out)
    for note in found.notes:
        common.say(f"note: {note}")
    if as_json:
        print(json.dumps(found.summary, indent=2))


def conclude(result: "Result", out: Path | None, as_json: bool) -> None:
    """Print a result, and exit with its code."""
    summary = result.summary
    common.say_notes(summary["notes"], out, as_json)
    for line in result.message.splitlines():
        common.say(f"{'infeasible' if result.status == 'infeasible' else 'note'}: {line}")
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        common.print_facts({"case": repr(result.case)[6:-1]} | result._facts())
    if result.stop_reason == "interrupted":
        raise typer.Exit(common.INTERRUPTED)
    if result.status == "infeasible":
        raise typer.Exit(common.INFEASIBLE)
    prices_only = summary["settings"]["recovery"] == "none" and result.dual_bound is not None
    if result.cost is None and not prices_only:
        common.say(f"no schedule was found{_ADVICE.get(result.stop_reason, '')}")
        raise typer.Exit(common.NO_SCHEDULE)


def study(
    file: Annotated[Path, typer.Argument(metavar="study.toml")],
    out: Annotated[Path, Option(metavar="DIR", help="Runs that are saved here are not repeated.")],
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry_failed: Annotated[
        bool, Option("--retry-failed", help="Repeat the runs that failed.")
    ] = False,
    start: Start = None,
    hours: Hours = None,
) -> None:
    """Solve cases crossed with settings and changes. The same command goes on where it stopped."""
    from lrframe.study.running import run_study

    if file.suffix.lower() != ".toml":
        raise typer.BadParameter("a study is a .toml file", param_hint="study.toml")
    done = run_study(
        file,
        out=out,
        workers=workers,
        scheduler=scheduler,
        retry_failed=retry_failed,
        progress=True,
        start=start,
        hours=hours,
    )
    runs = done.runs
    print(runs.filter([*done.varied, "status", *done._shown]).to_string(index=False))
    for row in runs[runs["status"] == "failed"].drop_duplicates("run").itertuples():
        common.say(f"run {row.run} failed: {row.message}")
    if (runs["status"] == "failed").all():
        raise typer.Exit(common.BAD_INPUT)


def evaluate(
    case: CaseArgument,
    commitment: Annotated[Path, Option(metavar="DIR", help="The result whose commitment is kept.")],
    scenarios: Annotated[
        Path | None,
        typer.Argument(metavar="[SCENARIOS]", help="A table. [default: the case's own]"),
    ] = None,
    confidence: Annotated[float, Option(help="Of the interval.")] = 0.95,
    config: Config = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    ignore: Ignore = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Save a row per scenario here.")] = None,
    as_json: Json = False,
    start: Start = None,
    hours: Hours = None,
    trips: Trips = False,
) -> None:
    """Find what a commitment costs on other scenarios, with a confidence interval."""
    from lrframe.results.storage import check_destination
    from lrframe.study.evaluation import evaluate_commitment

    if out:
        check_destination(out)
    found = evaluate_commitment(
        case,
        commitment,
        scenarios,
        confidence=confidence,
        config=config,
        ignore=common.split_words(ignore),
        workers=workers,
        scheduler=scheduler,
        progress=sys.stderr.isatty(),
        start=start,
        hours=hours,
        trips=trips,
    )
    _hand_over(found, out, as_json)
    if not as_json:
        interval = found.interval and " to ".join(f"{end:,.2f}" for end in found.interval)
        facts = {"scenarios": len(found.scenarios), "expected cost": money(found.expected_cost)}
        common.print_facts(facts | {f"{100 * confidence:g}% interval": interval})
    if found.expected_cost is None:
        is_shown = (found.scenarios["status"] == "infeasible").any()
        raise typer.Exit(common.INFEASIBLE if is_shown else common.NO_SCHEDULE)


def price(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A saved result.")],
    rule: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="convex_hull, marginal, lp, elmp, aic, min_make_whole, join, or a table of "
            "prices. [default: the run's own prices]",
        ),
    ] = None,
    netting: Annotated[
        str, Option(metavar="horizon|day|period", help="Within which losses are netted.")
    ] = "horizon",
    out: Annotated[Path | None, Option(metavar="DIR", help="Save its tables here.")] = None,
    as_json: Json = False,
) -> None:
    """Settle a saved result's schedule under a pricing rule."""
    from lrframe.results.price_summary import price_words
    from lrframe.results.pricing import Settlements
    from lrframe.results.storage import load_result
    from lrframe.study.priced import check_settlement_folder, save_settlement, settlement_facts

    result = load_result(folder)
    if out:
        check_settlement_folder(out)
    found = Settlements(result, netting).at(rule)
    if out:
        save_settlement(out, found)
    facts = settlement_facts(found)
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    energy = found.tables.get("bus_prices", found.tables["prices"])["energy"]
    heading = {
        "prices": found.kind.replace("_", " "),
        "energy price": price_words(result.case, energy),
        "netting": netting,
    }
    totals = {name.replace("_", " "): money(facts["totals"][name]) for name in SETTLEMENT_TOTALS}
    common.print_facts(heading | totals)


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A saved result, simulation or study.")
    ],
    out: Annotated[Path | None, Option(metavar="FILE", help="[default: DIR/report.html]")] = None,
) -> None:
    """Write one self-contained HTML page for a run, a simulation or a study."""
    from lrframe.pictures.report import write_report

    print(write_report(folder, out))
