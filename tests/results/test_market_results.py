"""What a result says of reserve products and side constraints, and what verify makes of it."""

from dataclasses import replace

import matplotlib
import pytest

import lrframe
from helpers import cli
from lrframe.model import (
    Case,
    Constraint,
    Offer,
    Polynomial,
    Product,
    Requirement,
    Reserves,
    Term,
    Tree,
    Unit,
    Zone,
)

matplotlib.use("Agg")


@pytest.fixture(scope="module")
def zones():
    return lrframe.solve("two-zones", gap=0.005)


def running(name, size, cost):
    return Unit(name, size, cost=Polynomial(0, cost), must_run=True, initial_hours=9)


FLEET = Case(Tree.chain([1]), (100,), (0,), (running("cheap", 100, 10), running("dear", 100, 30)))


def test_a_better_product_earns_the_worse_ones_price_too():
    reserves = Reserves(
        (Product("fast", counts_toward="slow"), Product("slow")),
        (Requirement("fast", 10, "west"), Requirement("slow", 40)),
        (Offer("cheap", "fast", price=1), Offer("dear", "slow", price=4)),
        (Zone("west", ("cheap",)),),
    )
    result = lrframe.solve(replace(FLEET, reserves=reserves), gap=0)
    # Fast reserve displaces cheap energy, at 20 and its offer of 1, but spares slow reserve at 4.
    assert result.reserve_prices["price"].tolist() == pytest.approx([21, 4])
    assert result.reserve_prices["shadow_price"].tolist() == pytest.approx([17, 4])
    assert result.reserve_awards["award"].tolist() == pytest.approx([10, 30])
    assert result.units["revenue"].tolist() == pytest.approx([90 * 30 + 10 * 21, 10 * 30 + 30 * 4])


@pytest.mark.parametrize(("penalty", "price", "violation"), [(None, 8, 0), (5, 5, 150)])
def test_a_cap_costs_what_switching_fuel_does_or_its_penalty(penalty, price, violation):
    cap = Constraint(
        "co2", (Term("cheap", 3), Term("dear", 0.5)), upper=150, violation_cost=penalty, summed=True
    )
    (row,) = lrframe.solve(replace(FLEET, constraints=(cap,)), gap=0).constraint_prices.itertuples()
    assert (row.price, row.violation, row.total) == pytest.approx(
        (price, violation, 150 + violation)
    )
    assert row.binds == "upper"


def test_the_bundled_case_prices_all_that_it_has(zones):
    assert zones.dual_converged
    assert zones.total_uplift == pytest.approx(zones.cost - zones.dual_bound)
    assert zones.reserve_prices.groupby("product")["price"].max().min() > 0
    assert zones.constraint_prices.groupby("constraint")["price"].max().min() > 0
    assert len(zones.plot("reserves").lines) == 5
    assert len(zones.plot("constraints").lines) == 3


@pytest.mark.parametrize(
    ("unit", "column", "value", "words"),
    [
        ("coal_1", "award_spinning", 16, "over its capacity or ramp for 'spinning'"),
        ("ccgt_1", "award_downward", 160, "over its room to fall"),
        ("wind", "award_downward", 16, "over its capacity or ramp for 'downward'"),
        ("battery (discharge)", "award_spinning", 29, "with what backs its awards"),
        ("coal_1", "on", 0, "constraint 'inertia'"),
    ],
)
def test_verify_names_what_an_edit_breaks(zones, unit, column, value, words):
    schedule = zones.schedule.copy()
    schedule.loc[schedule["unit"] == unit, column] = value
    assert any(words in text for text in lrframe.verify_schedule("two-zones", schedule).violations)


def test_an_award_that_was_not_offered_is_refused(zones):
    with pytest.raises(lrframe.InputError, match=r"award_standby: it offers no such reserve"):
        lrframe.verify_schedule("two-zones", zones.schedule.assign(award_standby=1))


def test_an_oracle_that_does_not_know_products_is_never_handed_them():
    with pytest.raises(
        lrframe.InputError, match=r"'extended-flow' cannot solve.*offers reserve products"
    ):
        lrframe.solve("two-zones", oracle="extended-flow")


def test_a_rolling_horizon_keeps_the_budget(zones):
    hard = tuple(replace(each, violation_cost=None) for each in zones.case.constraints)
    rolled = lrframe.solve(
        replace(zones.case, constraints=hard), window_hours=12, overlap_hours=4, gap=0.01
    )
    assert zones.lower_bound <= rolled.cost <= 1.1 * zones.cost
    assert rolled.constraint_prices["total"].max() <= 5400 + 1e-3
    assert rolled.reserve_prices["price"].max() > 0


def test_a_part_gets_its_share_of_a_budget_on_every_command(tmp_path):
    span = "--start", 7, "--hours", 6
    assert (
        cli("solve", "two-zones", *span, "--gap", 0.01, "--out", tmp_path / "out").returncode == 0
    )
    assert cli("verify", "two-zones", tmp_path / "out" / "schedule.csv", *span).returncode == 0
    assert "0.25 of its bounds" in cli("convert", "two-zones", tmp_path / "part", *span).stderr
    case = lrframe.read_case(tmp_path / "part")
    assert (case.tree.periods, case.constraints[0].upper) == (tuple(range(7, 13)), 1350)


def test_a_study_varies_the_start_and_drops_a_provider():
    changes = {"hours": 3, "without": "battery", "scale_reserve": 0.5, "gap": 0.01}
    study = lrframe.run_study("two-zones", vary={"start": [1, 18]}, settings=changes, workers=1)
    assert study.prices["period"].tolist() == [1, 2, 3, 18, 19, 20]
    assert [s.name for s in study.result(study.runs["run"][0]).case.storage] == ["lake"]


@pytest.mark.parametrize(
    ("span", "words"),
    [
        ({"start": "2030-01-01"}, "no period 2030-01-01.*run from 1 to 24"),
        ({"start": "01/02/2030"}, "ambiguous"),
        ({"hours": 1.5}, "whole periods of 1 h"),
        ({"hours": "many"}, "must be a number"),
        ({"start": 20, "hours": 6}, "at most 5"),
    ],
)
def test_a_span_that_does_not_fit_is_named(span, words):
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.read_case("two-zones", **span)
