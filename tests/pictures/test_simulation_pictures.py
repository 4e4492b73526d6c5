import re

import matplotlib
import matplotlib.pyplot
import numpy as np
import pandas as pd
import pytest

import lrframe
from helpers import frames_case
from lrframe.pictures import simulation_plots
from lrframe.simulation.results.store import FolderStore

matplotlib.use("Agg")

UNITS = {"name": ["base", "peak"], "p_max": 100, "linear_cost": [10, 50], "fuel": ["coal", "gas"]}


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    matplotlib.pyplot.close("all")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Real time needs 90 MW on the first day, and 150 on the second, with one hour of 230."""
    actuals = pd.DataFrame({"period": range(1, 49), "demand": [90] * 24 + [150] * 23 + [230]})
    case = frames_case(UNITS, [80] * 24 + [150] * 24)
    out = tmp_path_factory.mktemp("simulation")
    lrframe.simulate(case, actuals, out, shortage_cost=5000, real_time_minutes=30)
    return out


def lines(ax):
    return {line.get_label(): line.get_ydata()[:-1] for line in ax.lines}


def areas(ax):
    """By name, a band's height times its width."""
    found = {}
    for band in ax.collections:
        x, y = band.get_paths()[0].vertices.T
        found[band.get_label()] = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    return found


@pytest.mark.parametrize("is_long", [False, True])
def test_dispatch_stacks_real_time_by_label(saved, is_long, monkeypatch):
    if is_long:
        monkeypatch.setattr(simulation_plots, "MOST_DAYS_IN_STEPS", 1)
    ax = lrframe.load_simulation(saved).plot("dispatch")
    energy = {name: area * (1 if is_long else 24) for name, area in areas(ax).items()}
    assert energy == pytest.approx({"coal": 24 * 190, "gas": 23 * 50 + 100, "shortage": 30})
    demand = [24 * 90, 23 * 150 + 230] if is_long else [90] * 48 + [150] * 46 + [230] * 2
    assert lines(ax)["demand"] == pytest.approx(demand)


def test_what_storage_takes_lies_below_zero():
    simulation = lrframe.simulate("lakeside", days=1, gap=0.02)
    found = areas(simulation.plot("dispatch", by="name"))
    taken = sum(area for name, area in found.items() if name.startswith("_"))
    assert taken > 0
    net = 24 * (sum(found.values()) - 2 * taken)
    assert net == pytest.approx(simulation.summary["demand_mwh"])


def test_prices_duration_and_payments(saved):
    simulation = lrframe.load_simulation(saved)
    real_time = [10] * 48 + [50] * 46 + [5000] * 2
    ax = simulation.plot("prices")
    assert lines(ax)["day-ahead"] == pytest.approx([10] * 48 + [50] * 48)
    assert lines(ax)["real-time"] == pytest.approx(real_time)
    assert ax.get_yscale() == "symlog"
    by_size = lines(simulation.plot("duration", label="ours"))
    assert by_size["ours: real-time"] == pytest.approx(real_time[::-1])
    paid = 24 * 90 * 10 + 24 * 150 * 50 + 50 * 5000
    assert areas(simulation.plot("payments")) == pytest.approx({"energy": paid})


def test_the_mean_over_buses_is_weighted_by_load(monkeypatch):
    simulation = lrframe.simulate("three-bus", days=1, gap=0.05)
    table = simulation.bus_prices
    bus = table["bus"].iloc[-1]
    drawn = lines(simulation.plot("prices", buses=bus))
    paid = (table["real_time"] * table["demand"]).groupby(table["period"]).sum()
    mean = paid / table.groupby("period")["demand"].sum()
    assert drawn["load-weighted mean, real-time"] == pytest.approx(mean.to_numpy())
    assert drawn[f"{bus}, day-ahead"].tolist() == table.query("bus == @bus")["day_ahead"].tolist()
    monkeypatch.setattr(simulation_plots, "MOST_DAYS_IN_STEPS", 0)
    daily = lines(simulation.plot("prices"))["real-time"]
    assert daily == pytest.approx([simulation.summary["real_time_price"]])


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("dispach", {}, "'dispatch'"),
        ("prices", {"by": "fuel"}, "by: it is for dispatch"),
        ("dispatch", {"by": "fule"}, "'fuel'"),
        ("prices", {"buses": "north"}, "buses"),
    ],
)
def test_a_slip_is_named(saved, kind, options, words):
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.load_simulation(saved).plot(kind, **options)


def test_the_report_reads_the_steps_of_one_day_at_a_time(saved, monkeypatch):
    table = FolderStore.table

    def narrow(store, name, days):
        assert len(days) == 1 or name in ("settlement", "operation")
        return table(store, name, days)

    monkeypatch.setattr(FolderStore, "table", narrow)
    page = lrframe.write_report(saved).read_text()
    assert len(re.findall('src="data:image', page)) == 4
    assert f"<dd>{24 * 190 * 10 + (23 * 50 + 100) * 50:,.2f}</dd>" in page
    assert re.search(r"<td>coal</td>\s*<td>100.00</td>\s*<td>4,560.00</td>", page)


@pytest.mark.parametrize(("first", "days", "pictures"), [(80, 1, 4), (250, 0, 0)])
def test_the_report_of_one_that_stopped_says_why(first, days, pictures, tmp_path):
    simulation = lrframe.simulate(frames_case(UNITS, [first] * 24 + [250] * 24), day_ahead_hours=24)
    page = lrframe.write_report(simulation, tmp_path / "page.html").read_text()
    assert (f"<dd>{days} of 2</dd>" in page, page.count("<img")) == (True, pictures)
    assert f"day {days + 1}: the day ahead has no schedule" in page
