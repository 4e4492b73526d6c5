import json
import signal
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import lrframe
from helpers import folder
from lrframe.cli import app, main
from lrframe.simulation.settings import SimulationSettings

UNITS = "name,p_max,linear_cost\nbase,100,10\npeak,100,50\n"
FRAMES = "days", "day_ahead", "real_time", "bus_prices", "storage", "settlement"


def series(*by_day):
    hourly = [demand for demand in by_day for _ in range(24)]
    return "period,demand\n" + "".join(f"{at},{mw}\n" for at, mw in enumerate(hourly, 1))


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_it_shows_progress_a_short_answer_and_three_notes(tmp_path):
    strays = {f"stray{at}": "a,b\n1,2\n" for at in range(5)}
    case = folder(tmp_path / "case", units=UNITS, demand=series(80, 150), **strays)
    (actuals := tmp_path / "real.csv").write_text(series(90, 150))
    out = tmp_path / "out"
    done = invoke("simulate", case, "--actuals", actuals, "--out", out)
    facts = dict(map(str.strip, line.split("  ", 1)) for line in done.stdout.splitlines())
    assert (done.exit_code, facts["status"], facts["days"]) == (0, "complete", "2")
    assert facts["production cost"] == f"{24 * (90 * 10 + 100 * 10 + 50 * 50):,.2f}"
    assert facts["load payment"] == f"{24 * (90 * 10 + 150 * 50):,.2f}"
    assert facts["mean real-time price"] == f"{(90 * 10 + 150 * 50) / 240:.2f}"
    assert "day 1 is done, 1 of 2; about" in done.stderr
    more = len(lrframe.load_simulation(out).summary["notes"]) - 3
    assert done.stderr.count("note: ") == 3
    assert f"and {more} more; all notes are in {out / 'summary.json'}" in done.stderr


def test_every_setting_has_a_flag_that_arrives(tmp_path):
    case = folder(tmp_path / "case", units=UNITS, demand=series(80, 80))
    (rates := tmp_path / "rates.csv").write_text("unit,rate,repair_hours\npeak,0.000001,5\n")
    (trip := tmp_path / "trip.csv").write_text("unit,period,hours\nbase,30,2\n")
    (config := tmp_path / "run.toml").write_text("dual_gap = 0.001\ngap = 0.5\n")
    valued = {"start": "25", "days": 1, "day_ahead_hours": 24, "real_time_minutes": 30}
    valued |= {"real_time_steps": 3, "pricing": "marginal", "price_cap": 700, "outage_seed": 4}
    valued |= {"shortage_cost": 900, "surplus_cost": 80, "reserve_shortage_cost": 70}
    valued |= {"sampling": "first", "gap": 0.01, "oracle": "pwl"}
    valued |= {"time_limit": 20, "threads": 1}
    switched = {"quick_start": False, "stop_limits": False, "trajectories": True}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in valued.items()]
    flags += "--no-quick-start", "--no-stop-limits", "--trajectories", "--json"
    files = "--outage-rates", rates, "--outages", trip, "--config", config
    summary = json.loads(invoke("simulate", case, *flags, *files).stdout)
    assert {*valued, *switched} >= set(SimulationSettings.__struct_fields__)
    assert summary["settings"].items() >= (valued | switched | {"dual_gap": 0.001}).items()
    assert summary["trips"] == 1


@pytest.mark.parametrize(
    ("forecast", "actual", "flags", "code", "words"),
    [
        (250, 250, ["--day-ahead-hours", 24], 3, "day 2: the day ahead has no schedule"),
        (80, 250, ["--real-time-steps", 1], 3, "day 2: real time has no dispatch"),
        (80, 80, ["--time-limit", 0], 4, "day 1: the day ahead found no schedule"),
    ],
)
def test_a_day_with_no_schedule_says_why(forecast, actual, flags, code, words, tmp_path):
    case = folder(tmp_path, units=UNITS, demand=series(80, forecast), actuals=series(80, actual))
    done = invoke("simulate", case, *flags)
    assert (done.exit_code, words in done.stderr) == (code, True)
    assert f"{0 if code == 4 else 1} of 2" in done.stdout


def test_bad_input_is_named(monkeypatch, capsys):
    with pytest.raises(lrframe.InputError, match="'subgradient'"):
        invoke("simulate", "lakeside", "--master", "subgradent")
    monkeypatch.setattr(sys, "argv", ["lrframe", "simulate", "lakeside", "--real-time-minutes=7"])
    with pytest.raises(SystemExit, match="2"):
        main()
    assert "error: real_time_minutes: 7" in capsys.readouterr().err


# The signal comes while the second day's real time is being set up.
SIGNALLED = """
import os, sys, lrframe.cli
from lrframe.simulation import loop
number, real_time = int(sys.argv.pop()), loop.RealTimeDay
def signalling(timetable, day, *rest):
    if day.number == 1:
        os.kill(os.getpid(), number)
    return real_time(timetable, day, *rest)
loop.RealTimeDay = signalling
lrframe.cli.main()
"""


@pytest.fixture(scope="module")
def unbroken():
    return lrframe.simulate("lakeside", days=2, gap=0.02)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_the_same_command_goes_on(name, code, unbroken, tmp_path, ctrl_c_as_on_a_terminal):
    arguments = "simulate", "lakeside", "--days=2", "--gap=0.02", "--out", tmp_path
    number = str(int(getattr(signal, name)))
    stopped = subprocess.run(
        [sys.executable, "-c", SIGNALLED, *arguments, number], capture_output=True, text=True
    )
    assert (stopped.returncode, "Traceback" in stopped.stderr) == (code, False)
    assert len(lrframe.load_simulation(tmp_path).days) == 1
    done = invoke(*arguments)
    assert (done.exit_code, "1 of 2" in done.stderr, "2 of 2" in done.stderr) == (0, False, True)
    resumed = lrframe.load_simulation(tmp_path)
    for frame in FRAMES:
        pd.testing.assert_frame_equal(
            getattr(resumed, frame), getattr(unbroken, frame), check_exact=True
        )


@pytest.mark.parametrize("flags", [[], ["--trips"]])
@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        ("api.scenarios.with_scenarios", ["tree", "kazarlis10", "paths.csv", "new"]),
        ("study.evaluation.evaluate_commitment", ["evaluate", "kazarlis10", "--commitment=old"]),
    ],
)
def test_trips_is_passed_on(function, arguments, flags, monkeypatch):
    def tell(*_, trips, **__):
        raise lrframe.InputError(f"trips is {trips}")

    monkeypatch.setattr(f"lrframe.{function}", tell)
    with pytest.raises(lrframe.InputError, match=f"trips is {bool(flags)}"):
        invoke(*arguments, *flags)
