"""A rolling run's work is never lost, and its windows leave later periods what they need."""

import subprocess
import sys

import pandas as pd
import pytest

import lrframe
from helpers import frames_case, stop_after

UNITS = {"name": ["coal", "gas"], "p_max": 100, "linear_cost": [20, 50], "p_min": [50, 0]}
CASE = frames_case(UNITS | {"min_up": [3, 0]}, [80, 120, 40, 150, 90, 60, 170, 30], surplus_cost=90)
WINDOWS = {"window_hours": 2, "overlap_hours": 1}


def test_a_stopped_run_shows_its_windows_as_a_verified_part(tmp_path):
    part = lrframe.solve(CASE, **WINDOWS, progress=stop_after(3), out=tmp_path)
    assert (part.status, part.stop_reason, part.cost) == ("partial", "interrupted", None)
    assert (part.summary["part"]["periods"], part.summary["part"]["of_periods"]) == (3, 8)
    verdict = lrframe.verify_schedule(tmp_path / "case", tmp_path / "schedule.csv")
    assert verdict.cost == pytest.approx(part.summary["part"]["cost"])
    assert part.prices.equals(lrframe.solve(CASE, **WINDOWS).prices.iloc[:3])
    assert lrframe.load_result(tmp_path) == part


def test_a_killed_run_can_be_read_and_goes_on_past_a_damaged_window(tmp_path):
    lrframe.write_case(CASE, tmp_path / "case")
    killed = (
        "import os, lrframe\n"
        "def die(row):\n    if row.iteration == 4: os._exit(9)\n"
        f"lrframe.solve('case', **{WINDOWS}, out='out', progress=die)"
    )
    assert subprocess.run([sys.executable, "-c", killed], cwd=tmp_path).returncode == 9
    assert lrframe.load_result(tmp_path / "out").summary["part"]["periods"] == 4
    (last,) = tmp_path.glob("out/windows-*/3.npz")
    last.write_bytes(last.read_bytes()[:-30])
    solved = []
    result = lrframe.solve(CASE, **WINDOWS, out=tmp_path / "out", progress=solved.append)
    assert [row.iteration for row in solved] == [4, 5, 6, 7]
    assert result.schedule.equals(lrframe.solve(CASE, **WINDOWS).schedule)
    assert not list(tmp_path.glob("out/windows-*"))


def test_another_case_does_not_take_up_the_windows(tmp_path):
    lrframe.solve(CASE, **WINDOWS, progress=stop_after(3), out=tmp_path)
    other = CASE.changed("coal", linear_cost=70)
    assert (
        lrframe.solve(other, **WINDOWS, out=tmp_path).cost == lrframe.solve(other, **WINDOWS).cost
    )


@pytest.mark.parametrize("settings", [WINDOWS, {}])
def test_less_never_replaces_more(tmp_path, settings, caplog):
    whole = lrframe.solve(CASE, **settings, out=tmp_path)
    less = lrframe.solve(CASE, **settings, progress=stop_after(1), out=tmp_path)
    assert lrframe.load_result(tmp_path) == whole
    assert lrframe.load_result(tmp_path / "unfinished") == less
    assert "unfinished" in caplog.text
    lrframe.solve(CASE, **settings, out=tmp_path)
    assert not (tmp_path / "unfinished").exists()


def test_out_may_be_a_workbook(tmp_path):
    for progress in (False, stop_after(2)):
        lrframe.solve(CASE, **WINDOWS, progress=progress, out=tmp_path / "r.xlsx")
    rows = [len(pd.read_excel(tmp_path / f"{n}.xlsx", "prices")) for n in ("r", "r-unfinished")]
    assert rows == [8, 2]


def test_a_window_with_no_schedule_keeps_those_before_it():
    units = UNITS | {"min_up": [4, 0]}
    result = lrframe.solve(frames_case(units, [80, 80, 80, 10]), window_hours=1, overlap_hours=0)
    assert (result.status, result.stop_reason) == ("bound_only", "window_infeasible")
    assert len(result.prices) == 3


@pytest.mark.parametrize(
    ("changes", "demand", "budget"),
    [
        ({"status": [None] * 6 + ["on"] * 2}, [80] * 8, 200),
        ({"status": [None] * 6 + ["on", "off"], "min_up": 3}, [80] * 8, 160),
        ({"min_up": 3}, [80] * 8, 260),
        ({"p_min": 0}, [80] * 6 + [190] * 2, 200),
    ],
)
def test_windows_leave_later_periods_what_they_need_of_a_budget(changes, demand, budget):
    case = frames_case(
        UNITS,
        demand,
        constraints=pd.DataFrame({"name": ["co2"], "upper": budget, "summed": True}),
        constraint_terms=pd.DataFrame({"constraint": ["co2"], "asset": "coal"}),
    ).changed("coal", **changes)
    assert lrframe.solve(case, window_hours=2, overlap_hours=0).status == "feasible"
