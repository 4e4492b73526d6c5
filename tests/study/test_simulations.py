import json

import matplotlib
import matplotlib.pyplot
import pandas as pd
import pytest
from typer.testing import CliRunner

import lrframe
from helpers import folder
from lrframe.cli import app
from lrframe.simulation import loop
from lrframe.study import simulation_plan

matplotlib.use("Agg")

UNITS = "name,p_max,linear_cost,fuel\nbase,100,10,coal\npeak,100,50,gas\n"
STUDY = """cases = "case"
settings = { actuals = "real.csv" }
[vary]
scale_wind = [2]
gas_price = { assets = { fuel = "gas" }, scale = "cost", values = [1, 3] }
real_time_minutes = [60, 30]
"""


def series(name, *by_day):
    hourly = [value for value in by_day for _ in range(24)]
    return f"period,{name}\n" + "".join(f"{at},{mw}\n" for at, mw in enumerate(hourly, 1))


@pytest.fixture
def case(tmp_path):
    """Demand is 150 MW for two days. Wind is forecast at 20 MW, and real.csv has 10 and 15."""
    (tmp_path / "real.csv").write_text(series("wind", 10, 15))
    demand = series("demand", 150, 150)
    return folder(tmp_path / "case", units=UNITS, demand=demand, renewables=series("wind", 20, 20))


def day_cost(wind, gas_price=1):
    return 24 * (100 * 10 + (50 - wind) * 50 * gas_price)


@pytest.fixture
def cleared(monkeypatch):
    """The first period of each day ahead that is cleared in this process."""
    periods = []
    clear = loop.clear_day_ahead

    def counting(case, *rest):
        periods.append(case.tree.periods[0])
        return clear(case, *rest)

    monkeypatch.setattr(loop, "clear_day_ahead", counting)
    return periods


def test_settings_are_crossed_with_changes_and_actuals_follow(case, tmp_path, monkeypatch):
    reads = []
    read = simulation_plan.read_inputs
    monkeypatch.setattr(simulation_plan, "read_inputs", lambda *a: reads.append(a) or read(*a))
    (file := tmp_path / "study.toml").write_text(STUDY)
    out = tmp_path / "out"
    done = CliRunner().invoke(app, ["study", str(file), f"--out={out}", "--workers=1"])
    assert (done.exit_code, "production_cost" in done.stdout, len(reads)) == (0, True, 1)
    study = lrframe.load_study(out)
    assert (len(study.runs), len(study.days)) == (4, 8)
    for run in study.runs.itertuples():
        costs = [day_cost(wind * run.scale_wind, run.gas_price) for wind in (10, 15)]
        assert (run.status, run.production_cost) == ("complete", pytest.approx(sum(costs)))
        assert run.real_time_price == pytest.approx(50 * run.gas_price)
        days = study.days[study.days["run"] == run.run]
        assert days["production_cost"].tolist() == pytest.approx(costs)
        steps = study.simulation(run.run).bus_prices
        assert len(steps) == 48 * 60 / run.real_time_minutes
    gas = study.statistics(by="fuel").query("fuel == 'gas'")
    assert gas["energy"].tolist() == pytest.approx((24 * (100 - 25 * gas["scale_wind"])).tolist())
    ax = study.plot("real_time_price", x="gas_price")
    assert [line.get_ydata().tolist() for line in ax.lines] == [pytest.approx([50, 150])] * 2
    matplotlib.pyplot.close("all")


def test_a_run_is_the_simulation_of_its_settings():
    common = {"days": 1, "gap": 0.02}
    vary = {"pricing": ["convex_hull", "marginal"]}
    study = lrframe.run_study("lakeside", vary=vary, settings=common, workers=1)
    assert study.runs["load_payment"].nunique() == 2
    alone = lrframe.simulate("lakeside", pricing="marginal", **common)
    pd.testing.assert_frame_equal(study.simulation(study.runs["run"][1]).days, alone.days)
    ax = study.plot("load_payment")
    assert ax.lines[0].get_ydata().tolist() == study.runs["load_payment"].tolist()
    matplotlib.pyplot.close("all")


def test_seeds_are_set_against_a_run_without_outages(case):
    rates = pd.DataFrame({"unit": ["base"], "rate": 0.4, "repair_hours": 4})
    given = {"outage_rates": rates, "shortage_cost": 900}
    vary = {"outage_seed": [None, 1]}
    runs = lrframe.run_study(case, vary=vary, settings=given, workers=1).runs
    alone = lrframe.simulate(case, outage_seed=1, **given).summary
    assert alone["shortage_mwh"] > 0
    assert runs["shortage_mwh"].tolist() == pytest.approx([0, alone["shortage_mwh"]])


def stop_in_second_run(case, out, cleared, monkeypatch):
    """Gives the study's keywords. One day of its second run is then missing."""
    keywords = {"settings": {"actuals": case.parent / "real.csv"}, "vary": {"scale_wind": [1, 2]}}
    clear = loop.clear_day_ahead

    def interrupting(case, settings, whole):
        if len(cleared) == 3:
            whole.interrupt()
        return clear(case, settings, whole)

    monkeypatch.setattr(loop, "clear_day_ahead", interrupting)
    with pytest.raises(KeyboardInterrupt):
        lrframe.run_study(case, out=out, workers=1, **keywords)
    monkeypatch.setattr(loop, "clear_day_ahead", clear)
    cleared.clear()
    return keywords


WHOLE = [day_cost(10) + day_cost(15), day_cost(20) + day_cost(30)]


def test_a_stopped_study_goes_on_from_the_last_day(case, tmp_path, cleared, monkeypatch):
    out = tmp_path / "out"
    keywords = stop_in_second_run(case, out, cleared, monkeypatch)
    stopped = lrframe.load_study(out)
    assert stopped.runs[["status", "days"]].to_numpy().tolist() == [
        ["complete", 2],
        ["interrupted", 1],
    ]
    assert pd.isna(stopped.plot().lines[0].get_ydata()).tolist() == [False, True]
    matplotlib.pyplot.close("all")
    page = lrframe.write_report(out).read_text()
    assert ("1 of 2 runs stopped early" in page, f"{WHOLE[0]:,.2f}" in page) == (True, True)
    for _ in range(2):
        runs = lrframe.run_study(case, out=out, workers=1, **keywords).runs
        assert (cleared, runs["production_cost"].tolist()) == ([25], pytest.approx(WHOLE))
    (tmp_path / "real.csv").write_text(series("wind", 5, 5))
    runs = lrframe.run_study(case, out=out, workers=1, **keywords).runs
    assert runs["production_cost"].tolist() == pytest.approx([2 * day_cost(5), 2 * day_cost(10)])


def test_a_cluster_goes_on_from_the_saved_days(case, tmp_path, cleared, monkeypatch):
    distributed = pytest.importorskip("distributed")
    out = tmp_path / "out"
    keywords = stop_in_second_run(case, out, cleared, monkeypatch)
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    options |= {"protocol": "tcp", "host": "127.0.0.1"}
    with distributed.Client(processes=False, **options) as client:
        lrframe.run_study(case, out=out, scheduler=client, **keywords)
    assert cleared == [25]
    assert lrframe.load_study(out).runs["production_cost"].tolist() == pytest.approx(WHOLE)


def test_workers_send_back_what_is_not_saved(case):
    actuals = pd.read_csv(case.parent / "real.csv")
    vary = {"scale_wind": [1, 2]}
    study = lrframe.run_study(case, vary=vary, settings={"actuals": actuals}, workers=2)
    assert study.runs["production_cost"].tolist() == pytest.approx(WHOLE)
    last = study.simulation(study.runs["run"][1])
    assert last.real_time.query("unit == 'wind'")["power"].tolist() == [20] * 24 + [30] * 24


def test_runs_that_fail_or_have_no_schedule_are_rows(case, tmp_path, cleared):
    vary = {"real_time_minutes": [7, 60], "without": ["peak"]}
    for _ in range(2):
        study = lrframe.run_study(case, vary=vary, out=tmp_path / "out", workers=1)
        assert (study.runs["status"].tolist(), cleared) == (["failed", "no_schedule"], [1])
    assert study.runs["production_cost"].isna().all()
    assert "7 does not divide" in lrframe.write_report(tmp_path / "out").read_text()
    with pytest.raises(lrframe.InputError, match="no simulation: real_time_minutes"):
        study.simulation(study.runs["run"][0])


@pytest.mark.parametrize(
    ("settings", "vary", "words"),
    [
        ({"days": 1}, {"pricng": ["lp"]}, "'pricing'"),
        ({"days": 0}, {}, "days"),
        ({"days": 1, "hours": 24}, {}, "hours: .* give days"),
        ({"simulate": True}, {"netting": ["day"]}, "netting: "),
        ({"simulate": True, "window_hours": 24}, {}, "window_hours: "),
        ({"simulate": False, "days": 1}, {}, "days: it is for simulations"),
        ({}, {"simulate": [True, False]}, "simulate: "),
        ({}, {"actuals": [pd.DataFrame()]}, "actuals: only paths"),
    ],
)
def test_a_slip_is_refused_before_any_run(case, settings, vary, words):
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.run_study(case, settings=settings, vary=vary)


def test_each_kind_of_study_refuses_the_other_kinds_members(case, tmp_path):
    simulated = lrframe.run_study(case, settings={"simulate": True}, workers=1)
    assert simulated.runs["production_cost"][0] == pytest.approx(2 * day_cost(20))
    for name in ("prices", "history", "units", "schedules"):
        with pytest.raises(lrframe.InputError, match=f"{name}: a study of simulations"):
            getattr(simulated, name)()
    # A change of the user's own may have a name that simulations use too.
    own = {"price_cap": {"set": "shortage_cost", "values": [30]}}
    solved = lrframe.run_study(case, vary=own, out=tmp_path / "out", workers=1)
    assert solved.runs["cost"][0] == pytest.approx(48 * (100 * 10 + 30 * 30))
    assert "simulations" not in json.loads((tmp_path / "out" / "study.json").read_text())
    with pytest.raises(lrframe.InputError, match="days: these runs are no simulations"):
        _ = solved.days


def simulated_costs(case, vary, **settings):
    study = lrframe.run_study(case, vary=vary, settings={"days": 1} | settings, workers=1)
    assert set(study.runs["status"]) == {"complete"}, study.runs["message"].tolist()
    return study.runs["production_cost"].tolist()


def test_actuals_are_scaled_even_where_nothing_was_forecast(case, tmp_path):
    (case / "renewables.csv").write_text(series("wind", 0, 0))
    costs = simulated_costs(case, {"scale_wind": [0, 2]}, actuals=str(tmp_path / "real.csv"))
    assert costs == pytest.approx([day_cost(0), day_cost(20)])


def test_a_value_that_is_set_keeps_the_error_of_the_forecast(case, tmp_path):
    (case / "renewables.csv").write_text(series("wind", 1, 1))
    vary = {"size": {"assets": "wind", "set": "p_max", "values": [0, 30]}}
    costs = simulated_costs(case, vary, actuals=str(tmp_path / "real.csv"))
    assert costs == pytest.approx([day_cost(0), day_cost(39)])


def test_the_only_unit_with_an_outage_rate_may_be_removed(case):
    (case / "units.csv").write_text(UNITS + "spare,10,90,oil\n")
    (case / "outage_rates.csv").write_text("unit,rate,repair_hours\nspare,0.1,5\n")
    costs = simulated_costs(case, {"without": ["spare"]}, outage_seed=1, simulate=True)
    assert costs == pytest.approx([day_cost(20)])
