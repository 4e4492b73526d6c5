"""Simulations of RTS-GMLC: a year at two steps, a race with Prescient, and Prescient's results."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil

import lrframe
from common import Inputs, Rows, peak_gb, yardstick

GAP = 0.01
FIRST_DAY = "2020-07-10"
PRESCIENT_CONVENTIONS: dict[str, Any] = {
    "start": FIRST_DAY,
    "real_time_steps": 1,
    "sampling": "first",
    "quick_start": False,
    "stop_limits": False,
    "pricing": "marginal",
    "price_cap": 1000,
}
# By system, days and step: the production cost of Prescient 2.2.3 at a gap of 0.
PRESCIENT_COSTS = {
    ("five-bus", 7, 60): 292_527.12,
    ("five-bus", 3, 5): 142_100.96,
    ("one-area", 4, 60): 2_113_320.25,
}


def _year(folder: Path, minutes: int) -> dict[str, Any]:
    """With the default settings but for the gap. Reading and saving are counted."""
    before = yardstick()
    memory = []
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        simulation = lrframe.simulate(
            folder,
            out=out,
            real_time_minutes=minutes,
            gap=GAP,
            progress=lambda _: memory.append(psutil.Process().memory_info().rss / 2**30),
        )
        seconds = time.perf_counter() - started
        saved = sum(path.stat().st_size for path in Path(out).rglob("*"))
    unit = (before + yardstick.__wrapped__()) / 2
    summary = simulation.summary
    return {
        **{name: summary[name] for name in ("status", "days", "production_cost", "shortage_mwh")},
        "total_s": seconds,
        "F_s": unit,
        "total_F": seconds / unit,
        "worst_gap_%": 100 * summary["worst_gap"],
        "days_with_exact_prices": int(simulation.days["exact_prices"].sum()),
        "gb_after_30": memory[30],
        "gb_after_last": memory[-1],
        "peak_gb": peak_gb(),
        "saved_gb": saved / 2**30,
    }


def hourly_year(inputs: Inputs) -> Rows:
    return [_year(folder, 60) for folder in inputs.markets]


def five_minute_year(inputs: Inputs) -> Rows:
    return [_year(folder, 5) for folder in inputs.markets]


def _timed(command: list[Any]) -> tuple[float, str]:
    started = time.perf_counter()
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    return time.perf_counter() - started, done.stdout


def two_days_against_prescient(inputs: Inputs) -> Rows:
    """Each is a process of its own, timed from its start to its end."""
    rows = []
    for folder, python in zip(inputs.markets, inputs.prescient, strict=False):
        with tempfile.TemporaryDirectory() as scratch:
            out = Path(scratch)
            settings = PRESCIENT_CONVENTIONS | {"days": 2, "real_time_minutes": 60, "gap": GAP}
            lines = (f"{name} = {json.dumps(value)}\n" for name, value in settings.items())
            (out / "settings.toml").write_text("".join(lines))
            options = "--config", out / "settings.toml", "--out", out / "ours", "--json"
            ours, summary = _timed([sys.executable, "-m", "lrframe", "simulate", folder, *options])
            peer = Path(__file__).with_name("prescient_peer.py")
            theirs, printed = _timed([python, peer, folder, FIRST_DAY, 2, GAP, out / "theirs"])
        rows.append(
            {
                "ours_s": ours,
                "prescient_s": theirs,
                "times_sooner": theirs / ours,
                "ours_after_imports_s": json.loads(summary)["seconds"],
                "our_cost": json.loads(summary)["production_cost"],
                "its_cost": float(printed.split()[-1]),
            }
        )
    return rows


def prescient_references(inputs: Inputs) -> Rows:
    rows = []
    for folder in inputs.prescient_data:
        for (system, days, minutes), expected in PRESCIENT_COSTS.items():
            settings = {"days": days, "real_time_minutes": minutes, "trajectories": True, "gap": 0}
            found = lrframe.simulate(folder / system / "input", **PRESCIENT_CONVENTIONS, **settings)
            cost = found.summary["production_cost"]
            rows.append({"system": system, **settings, "cost": cost, "off_by": cost / expected - 1})
    return rows
