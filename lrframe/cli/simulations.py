"""The command that simulates a market."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from lrframe.cli import common
from lrframe.cli.common import (
    CaseArgument,
    Config,
    Ignore,
    Json,
    MasterName,
    OracleName,
    Start,
    Threads,
)

if TYPE_CHECKING:
    from lrframe.simulation.results.simulation import Simulation

Penalty = Annotated[float | None, Option(metavar="PRICE", help="[default: the case's]")]


def simulate(
    case: CaseArgument,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save each day here, and go on from those saved.")
    ] = None,
    actuals: Annotated[
        Path | None,
        Option(metavar="PATH", help="What happened: a table or a case. [default: the case's own]"),
    ] = None,
    outages: Annotated[
        Path | None, Option(metavar="PATH", help="A table: unit, period, hours.")
    ] = None,
    outage_rates: Annotated[
        Path | None, Option(metavar="PATH", help="A table: unit, rate, repair_hours.")
    ] = None,
    outage_seed: Annotated[
        int | None, Option(metavar="N", help="Draw outages from the rates.")
    ] = None,
    config: Config = None,
    ignore: Ignore = None,
    start: Start = None,
    days: Annotated[int | None, Option(metavar="N", help="[default: all]")] = None,
    day_ahead_hours: Annotated[
        float | None, Option(metavar="H", help="The horizon committed each day. [default: 36]")
    ] = None,
    real_time_minutes: Annotated[
        float | None, Option(metavar="M", help="The dispatch's step. [default: the actuals']")
    ] = None,
    real_time_steps: Annotated[
        int | None, Option(metavar="N", help="The steps that a dispatch sees. [default: 2]")
    ] = None,
    pricing: Annotated[
        str | None, Option(metavar="RULE", help="For the day ahead. [default: convex_hull]")
    ] = None,
    price_cap: Annotated[float | None, Option(metavar="PRICE", help="For both markets.")] = None,
    quick_start: Annotated[
        bool | None,
        Option("--quick-start/--no-quick-start", help="Start units in real time. [default: on]"),
    ] = None,
    shortage_cost: Penalty = None,
    surplus_cost: Penalty = None,
    reserve_shortage_cost: Penalty = None,
    sampling: Annotated[
        str | None,
        Option(metavar="mean|first", help="What a step takes of finer actuals. [default: mean]"),
    ] = None,
    stop_limits: Annotated[
        bool | None,
        Option("--stop-limits/--no-stop-limits", help="Ramp down before a stop. [default: on]"),
    ] = None,
    trajectories: Annotated[
        bool | None,
        Option(
            "--trajectories/--no-trajectories",
            help="Slow units give power while they start and stop. [default: off]",
        ),
    ] = None,
    gap: Annotated[float | None, Option(help="Of each day's commitment. [default: 1e-4]")] = None,
    oracle: OracleName = None,
    master: MasterName = None,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="For each day's commitment.")
    ] = None,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Run a two-settlement market day by day. With --out, the same command goes on after a stop."""
    from lrframe.api.simulate import simulate

    simulation = simulate(
        case,
        actuals,
        out,
        outages=outages,
        outage_rates=outage_rates,
        config=config,
        ignore=common.split_words(ignore),
        progress=True,
        start=start,
        days=days,
        day_ahead_hours=day_ahead_hours,
        real_time_minutes=real_time_minutes,
        real_time_steps=real_time_steps,
        pricing=pricing,
        price_cap=price_cap,
        quick_start=quick_start,
        shortage_cost=shortage_cost,
        surplus_cost=surplus_cost,
        reserve_shortage_cost=reserve_shortage_cost,
        sampling=sampling,
        stop_limits=stop_limits,
        trajectories=trajectories,
        outage_seed=outage_seed,
        gap=gap,
        oracle=oracle,
        master=master,
        time_limit=time_limit,
        threads=threads,
    )
    _conclude(simulation, out, as_json)


def _conclude(simulation: "Simulation", out: Path | None, as_json: bool) -> None:
    """Print a simulation, and exit with its code."""
    from lrframe.pictures.simulation_report import simulation_facts

    summary = simulation.summary
    common.say_notes(summary["notes"], out, as_json)
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        common.print_facts({"case": summary["case"]} | simulation_facts(simulation))
    if simulation.status == "interrupted":
        advice = "the same command goes on from here" if out else "--out would have saved its days"
        common.say(f"interrupted; {advice}")
        raise typer.Exit(common.INTERRUPTED)
    if simulation.status == "no_schedule":
        common.say(simulation.message)
        raise typer.Exit(common.NO_SCHEDULE if simulation.summary["gave_up"] else common.INFEASIBLE)
