import json
import os
from dataclasses import replace

import matplotlib
import pandas as pd
import pytest

import lrframe
from helpers import folder, frames_case, random_case

matplotlib.use("Agg")
FRAMES = ("prices", "schedule", "units", "history", "balance")


@pytest.fixture(scope="module")
def windy():
    return lrframe.solve("windy-day", gap=0.01)


def test_uplift_with_reserve_and_renewables_is_the_duality_gap(windy):
    assert windy.units["lost_opportunity"].sum() == pytest.approx(windy.cost - windy.dual_bound)
    totals = {
        kind: windy.pricing(kind).totals["total_uplift"]
        for kind in ("convex_hull", "lp", "marginal")
    }
    assert totals["convex_hull"] <= min(totals.values()) + 1e-6 * windy.cost
    assert totals["convex_hull"] < totals["marginal"]
    assert windy.pricing(windy.prices).totals["total_uplift"] == pytest.approx(windy.total_uplift)


def test_costs_add_up():
    result = lrframe.solve(replace(random_case(1, branching=True), shortage_cost=30))
    assert result.summary["shortage_mwh"] > 0
    parts = (
        result.schedule.groupby("node")[["running_cost", "startup_cost", "shutdown_cost"]]
        .sum()
        .sum(axis=1)
    )
    assert (
        (parts + result.balance["penalty"]) * result.balance["probability"]
    ).sum() == pytest.approx(result.cost)


@pytest.mark.parametrize("settings", [{}, {"recovery": "none"}])
@pytest.mark.parametrize("case", ["stochastic-wind", frames_case({"name": ["a"], "p_max": 1}, [5])])
def test_a_result_loads_back_equal(case, settings, tmp_path):
    result = lrframe.solve(case, out=tmp_path, gap=0.05, **settings)
    loaded = lrframe.load_result(tmp_path)
    assert loaded == result
    for name in FRAMES:
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(result, name), check_exact=True
        )


def test_a_newer_or_altered_result_is_refused(windy, tmp_path):
    windy.save(tmp_path)
    (tmp_path / "prices.csv").write_text("period,energy,reserve\n")
    with pytest.raises(lrframe.InputError, match=r"prices\.csv: it has changed"):
        lrframe.load_result(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"format_version": 99}))
    with pytest.raises(lrframe.InputError, match="upgrade lrframe"):
        lrframe.load_result(tmp_path)


def test_saving_never_harms_a_file_that_is_not_ours(windy, tmp_path):
    case = folder(tmp_path / "case")
    with pytest.raises(lrframe.InputError, match=r"units\.csv exists"):
        lrframe.solve(case, out=case)
    lrframe.solve("three-bus", gap=0.1, out=tmp_path / "out")
    (tmp_path / "out" / "notes.txt").write_text("mine")
    windy.save(tmp_path / "out")
    assert (tmp_path / "out" / "notes.txt").read_text() == "mine"
    assert not (tmp_path / "out" / "flows.csv").exists()
    assert lrframe.load_result(tmp_path / "out") == windy


@pytest.mark.parametrize(
    ("call", "error", "is_new"),
    [("fsync", OSError(28, "No space"), False), ("replace", SystemExit(), True)],
)
def test_a_full_disk_or_a_crash_leaves_one_whole_result(
    windy, tmp_path, monkeypatch, call, error, is_new
):
    earlier, real, calls = lrframe.solve("kazarlis10", out=tmp_path), getattr(os, call), []

    def fail_third(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            raise error
        real(*arguments)

    monkeypatch.setattr(os, call, fail_third)
    with pytest.raises((lrframe.InputError, SystemExit)):
        windy.save(tmp_path)
    assert lrframe.load_result(tmp_path) == (windy if is_new else earlier)
    assert not list(tmp_path.glob(".*"))


def test_hostile_names_stay_text(tmp_path):
    names = ["<script>x</script>", "=1+1", r"$\frac$", "_a"]
    lrframe.solve(
        frames_case({"name": names, "p_max": 9, "linear_cost": range(4)}, [30, 20]), out=tmp_path
    )
    assert "\n'=1+1," in (tmp_path / "units.csv").read_text()
    assert lrframe.load_result(tmp_path).units.index.tolist() == names
    page = lrframe.write_report(tmp_path).read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page


@pytest.mark.parametrize("held", ["summary.json", "prices.csv", "case/units.csv"])
def test_saving_over_a_file_that_is_held_open_loses_neither_result(
    held, windy, tmp_path, monkeypatch
):
    earlier, real = lrframe.solve("kazarlis10", out=tmp_path), os.replace

    def as_on_windows(source, target):
        if tmp_path / held in (source, target):
            raise PermissionError(13, "Access is denied")
        real(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(lrframe.InputError, match=f"{held}: cannot be replaced.*unchanged"):
        windy.save(tmp_path)
    assert lrframe.load_result(tmp_path) == earlier
    assert lrframe.load_result(next(tmp_path.glob("unsaved-*"))) == windy


def test_files_are_written_in_a_folder_with_the_usual_rights(windy, tmp_path, monkeypatch):
    """On Windows a file keeps the rights of the folder that it was made in."""
    modes, real = set(), os.replace

    def noting_the_folder(source, target):
        modes.add(source.parent.stat().st_mode)
        real(source, target)

    monkeypatch.setattr(os, "replace", noting_the_folder)
    windy.save(tmp_path / "out")
    assert modes == {(tmp_path / "out").stat().st_mode}
