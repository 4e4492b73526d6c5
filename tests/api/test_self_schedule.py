from dataclasses import replace

import pandas as pd
import pytest

import lrframe
from helpers import UNITS, cli, folder
from lrframe.model import Polynomial


def test_self_scheduling_needs_no_demand_and_takes_a_price_tree(tmp_path):
    units = folder(tmp_path / "case", units=UNITS.replace("10.5,100", "10,900"), demand=None)
    (tmp_path / "prices.csv").write_text(
        "node,parent,probability,energy\nr,,1,9\nup,r,0.5,30\ndown,r,0.5,0\n"
    )
    assert lrframe.self_schedule(units, tmp_path / "prices.csv").profit == pytest.approx(
        0.5 * (2000 - 900)
    )
    done = cli(
        "self-schedule", units, "--prices", tmp_path / "prices.csv", "--out", tmp_path / "out"
    )
    assert "550.00" in done.stdout
    assert pd.read_csv(tmp_path / "out" / "schedule.csv")["power"].sum() == 100


def test_self_scheduling_puts_a_case_on_the_prices_own_horizon():
    case = lrframe.read_case("kazarlis10")
    unit = replace(case.units[0], cost=Polynomial(0, 10, 0.1), p_min=0)
    prices = pd.DataFrame(
        {"energy": [30, 50]}, index=pd.date_range("2025-01-01", periods=2, freq="30min")
    )
    found = lrframe.self_schedule(replace(case, units=(unit,)), prices)
    assert found.schedule["power"].tolist() == pytest.approx([100, 200])
    assert found.profit == pytest.approx((1000 + 4000) / 2)
