"""What a simulation refuses before its first day, and how it goes on after any stop."""

import errno
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import lrframe
from helpers import folder
from lrframe.model import InputError

TIMES = pd.date_range("2030-01-01", periods=12, freq="6h")
UNITS = """name,#owner,p_min,p_max,linear_cost,startup_cost,ramp_up,min_up
base,A,20,100,10,100,5,12
peak,B,0,80,50,,,
"""
DEMAND = [60, 120, 150, 90] * 3
FRAMES = "days", "day_ahead", "real_time", "bus_prices", "settlement", "storage"


def actuals(**more):
    times = pd.date_range(TIMES[0], periods=24, freq="3h")
    demand = pd.Series(DEMAND).repeat(2).to_numpy() + [-5, 7, 0] * 8
    return pd.DataFrame({"period": times, "demand": demand} | more)


@pytest.fixture
def case(tmp_path):
    return folder(
        tmp_path / "case",
        units=UNITS,
        demand=pd.DataFrame({"period": TIMES, "demand": DEMAND}).to_csv(index=False),
        storage="name,energy_max,charge_max,discharge_max\nbattery,50,5,5\n",
        actuals=actuals().to_csv(index=False),
    )


def assert_same(one, other):
    for name in FRAMES:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name))


def test_actuals_come_from_the_folder_a_file_or_a_frame(case, tmp_path):
    beside = lrframe.simulate(case)
    assert beside.summary["demand_mwh"] == 3 * actuals()["demand"].sum()
    assert beside.summary["notes"] == []
    actuals().to_parquet(tmp_path / "actuals.parquet")
    for given in (actuals().set_index("period"), tmp_path / "actuals.parquet"):
        assert_same(lrframe.simulate(lrframe.read_case(case), given), beside)


def test_a_later_start_takes_its_own_actuals(case):
    simulation = lrframe.simulate(case, start="2030-01-02", days=1)
    assert simulation.bus_prices["demand"].tolist() == actuals()["demand"].tolist()[8:16]
    assert simulation.days.index.tolist() == [pd.Timestamp("2030-01-02")]


def test_actuals_in_another_stated_zone_are_converted(case):
    frames = lrframe.read_case(case).frames()
    frames["demand"]["period"] = TIMES.tz_localize("UTC")
    local = actuals().assign(
        period=lambda f: f["period"].dt.tz_localize("UTC").dt.tz_convert("CET")
    )
    simulation = lrframe.simulate(lrframe.Case.from_frames(**frames), local)
    assert simulation.bus_prices["demand"].tolist() == local["demand"].tolist()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"actuals": actuals().drop(index=17)}, "2030-01-03"),
        ({"actuals": actuals().head(20)}, "it has 60 hours from .* needs 72"),
        ({"actuals": actuals(demand=[None, *DEMAND, *DEMAND[1:]])}, "demand: it is blank"),
        (
            {"actuals": actuals().assign(period=lambda f: f["period"].dt.tz_localize("UTC"))},
            "time zone",
        ),
        ({"actuals": actuals().assign(period=range(24))}, "both timestamps"),
        ({"actuals": actuals(peek=50)}, "column 'peek' is not in the case; did you mean 'peak'"),
        ({"actuals": actuals(reserve=-1)}, "reserve of the system is negative"),
        (
            {"outages": pd.DataFrame({"unit": ["bass"], "period": TIMES[:1]})},
            "row 2 .*no such unit",
        ),
        ({"outages": pd.DataFrame({"unit": ["base"], "period": [3]})}, "3 is not like the case's"),
        ({"outage_seed": 1}, "no unit has an outage rate"),
        (
            {"outage_rates": pd.DataFrame({"unit": ["base"], "rate": 5, "repair_hours": 9})},
            "a share",
        ),
        ({"real_time_minutes": 50}, "50 does not divide"),
        ({"days": 4}, "days: 4 go past the end"),
        ({"pricing": "lmp"}, "did you mean 'marginal'"),
        ({"window_hours": 24}, "a simulation has no such setting"),
        ({"quick_start": "gas*"}, "quick_start"),
    ],
)
def test_bad_input_is_named_before_the_first_day(case, tmp_path, given, words):
    with pytest.raises(InputError, match=words):
        lrframe.simulate(case, out=tmp_path / "out", **given)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "words"), [("stochastic-wind", "a tree"), ("two-zones", "a sum over")]
)
def test_what_cannot_be_simulated_is_refused_by_name(name, words):
    with pytest.raises(InputError, match=words):
        lrframe.simulate(name)


def test_a_day_with_no_dispatch_stops_with_its_cause_and_keeps_the_days_before(case, tmp_path):
    given = actuals()
    given.loc[18, "demand"] = 400
    simulation = lrframe.simulate(case, given, tmp_path / "out", real_time_steps=1)
    for each in (simulation, lrframe.load_simulation(tmp_path / "out")):
        assert (each.status, len(each.days)) == ("no_schedule", 2)
        assert "day 2030-01-03: real time has no dispatch at 2030-01-03 06:00" in each.message
        assert "short of demand; set shortage_cost" in each.message
    assert lrframe.simulate(case, given, shortage_cost=900).status == "complete"


def test_a_day_ahead_with_no_schedule_stops_with_its_cause(case):
    changed = lrframe.read_case(case).changed(demand=[*DEMAND[:-1], 900])
    simulation = lrframe.simulate(changed, day_ahead_hours=24)
    assert (simulation.status, len(simulation.days)) == ("no_schedule", 2)
    assert "above the capacity" in simulation.message


def stop_after_a_day(_):
    raise StopIteration


def test_it_goes_on_from_the_last_whole_day(case, tmp_path):
    out = tmp_path / "out"
    assert lrframe.simulate(case, out=out, progress=stop_after_a_day).status == "interrupted"
    assert len(lrframe.load_simulation(out).days) == 1
    rows = []
    assert_same(lrframe.simulate(case, out=out, progress=rows.append), lrframe.simulate(case))
    assert [(row.done, row.days) for row in rows] == [(2, 3), (3, 3)]
    (out / "real_time" / "2030-01-02.parquet").write_bytes(b"damaged")
    assert len(lrframe.load_simulation(out).days) == 1
    assert_same(lrframe.simulate(case, out=out, threads=1), lrframe.simulate(case))
    assert len(pd.read_parquet(out / "bus_prices")) == 24


def test_a_full_disk_loses_nothing(case, tmp_path, monkeypatch):
    def fill_the_disk(_):
        def no_space(_):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        monkeypatch.setattr(os, "fsync", no_space)

    with pytest.raises(InputError, match="No space left"):
        lrframe.simulate(case, out=tmp_path / "out", progress=fill_the_disk)
    monkeypatch.undo()
    assert len(lrframe.load_simulation(tmp_path / "out").days) == 1
    assert_same(lrframe.simulate(case, out=tmp_path / "out"), lrframe.simulate(case))


def test_another_simulation_never_replaces_saved_days(case, tmp_path):
    lrframe.simulate(case, out=tmp_path / "out")
    with pytest.raises(InputError, match="3 days of a simulation with another pricing"):
        lrframe.simulate(case, out=tmp_path / "out", pricing="marginal")
    with pytest.raises(InputError, match="another case, actuals or outages"):
        lrframe.simulate(case, actuals(peak=70), tmp_path / "out")


def test_some_days_are_a_simulation_of_their_own(case):
    whole = lrframe.simulate(case)
    last = whole.between("2030-01-02", "2030-01-03")
    assert last.summary["production_cost"] == whole.days["production_cost"].iloc[1:].sum()
    assert lrframe.verify_schedule(last.real_time_case(), last.real_time)
    assert last.statistics(by="owner").index.tolist() == ["A", "B", "(storage)"]
    with pytest.raises(InputError, match="there is no day 2030-02-01"):
        whole.between("2030-02-01")


def test_a_version_4_simulation_opens_and_goes_on(tmp_path):
    stored = shutil.copytree(Path(__file__).parents[1] / "format_4" / "simulation", tmp_path / "s")
    saved = lrframe.load_simulation(stored / "out")
    assert (saved.status, len(saved.days)) == ("interrupted", 1)
    rows = []
    finished = lrframe.simulate(stored / "case", out=stored / "out", progress=rows.append)
    assert [row.done for row in rows] == [2, 3]
    assert finished.real_time["cost"].sum() == pytest.approx(finished.summary["production_cost"])
