"""What is told of a simulation: in a few lines, and on a page."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from lrframe.pictures.blocks import heading, note, settings, statistics, table
from lrframe.pictures.page import pictures
from lrframe.pictures.simulation_plots import PLOTS
from lrframe.pictures.simulation_series import unit_labels
from lrframe.simulation.results.simulation import COMPLETE, Simulation


def simulation_facts(simulation: Simulation) -> dict[str, str]:
    summary = simulation.summary
    days = str(summary["days"])
    if simulation.status != COMPLETE:
        days += f" of {len(simulation._record['days'])}"
    facts = {"status": simulation.status.replace("_", " "), "days": days}
    if not summary["days"]:
        return facts
    return facts | {
        "production cost": f"{summary['production_cost']:,.2f}",
        "shortage": f"{summary['shortage_mwh']:,.2f} MWh",
        "mean day-ahead price": f"{summary['day_ahead_price']:,.2f}",
        "mean real-time price": f"{summary['real_time_price']:,.2f}",
        "load payment": f"{summary['load_payment']:,.2f}",
        "make-whole": f"{summary['make_whole']:,.2f}",
        "total payment": f"{summary['total_payment']:,.2f}",
    }


def simulation_page(simulation: Simulation) -> Iterator[str]:
    summary = simulation.summary
    yield heading(f"Simulation of {summary['case']}", simulation_facts(simulation))
    yield from map(note, simulation.message.splitlines())
    if len(simulation.days):
        labels = unit_labels(simulation)
        drawers = {
            f"dispatch by {label}": partial(simulation.plot, "dispatch", by=label)
            for label in labels or ["name"]
        }
        drawers |= {kind: partial(simulation.plot, kind) for kind in PLOTS if kind != "dispatch"}
        yield pictures(drawers)
        for label in labels or ["kind"]:
            yield statistics(label, simulation.statistics(label).reset_index())
        yield table("Days", simulation.days.reset_index(), shown=True)
        yield table("Assets", simulation.statistics().reset_index())
    yield from map(note, summary["notes"])
    yield settings({key: summary[key] for key in ("settings", "versions")})
