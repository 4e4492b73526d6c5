"""The tables of reserve products, side constraints, and values by period."""

import shutil

import pytest

import lrframe
from helpers import COST, folder
from lrframe.formats.lookup import bundled_cases
from random_markets import random_market


@pytest.fixture
def zones(tmp_path):
    return shutil.copytree(bundled_cases()["two-zones"], tmp_path / "case")


def edited(case, name, old, new):
    path = case / f"{name}.csv"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    return case


@pytest.mark.parametrize("seed", range(6))
def test_a_case_reads_back_equal(seed, tmp_path):
    case = random_market(seed, branching=seed % 2, network=seed % 3)
    lrframe.write_case(case, tmp_path / "case")
    assert lrframe.read_case(tmp_path / "case") == case


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        (
            "reserve_offers",
            "lake,spinning",
            "lake,spining",
            r"offers.csv, row 5 .*no reserve product 'spining'; did you mean",
        ),
        (
            "reserve_offers",
            "lake,",
            "loch,",
            r"offers.csv, row 5 .*no unit, renewable or storage 'loch'",
        ),
        (
            "reserve_offers",
            "gt_*,standby",
            "ocgt_*,standby",
            r"offers.csv, row 7 .*matches nothing",
        ),
        ("reserve_offers", "diesel,", "battery,", r"row 8 .*only a unit can hold 'standby'"),
        ("reserve_offers", "wind,downward", "lake,spinning", r"row 10 .*given in row 5 too"),
        (
            "reserves",
            "30,,",
            "30,regulation,",
            r"reserves.csv, row 2 .*cycle, regulation → spinning → standby → regulation",
        ),
        ("reserves", "15,,", "15,standby,", r"reserves.csv, row 5 .*the other direction"),
        (
            "reserve_requirements",
            "south",
            "sooth",
            r"requirements.csv, row 4 .*no zone 'sooth'; did you mean 'south'",
        ),
        ("reserve_requirements", ",,60", ",,-60", r"row 5 .*requirement: -60 must be"),
        ("shortfall_costs", "700", "7", r"row 3 .*cost no less"),
        ("zones", "coast", "cost", r"zones.csv, row 3 .*no bus 'cost'; did you mean 'coast'"),
        (
            "constraint_terms",
            "co2,diesel",
            "co3,diesel",
            r"terms.csv, row 5 .*no constraint 'co3'; did you mean 'co2'",
        ),
        (
            "constraint_terms",
            "coal_1,on",
            "wind,on",
            r"terms.csv, row 7 .*a renewable has no 'on'; write power",
        ),
        (
            "constraints",
            "inertia,1500,",
            "inertia,1500,9",
            r"constraints.csv, row 4 .*lower: 1500 must be at most upper",
        ),
        ("inflows", "lake", "loch", r"inflows.csv, row 2 .*no such storage"),
    ],
)
def test_a_bad_table_is_named_with_row_and_remedy(zones, name, old, new, words):
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.read_case(edited(zones, name, old, new))


def test_a_zone_with_no_provider_is_an_error_if_hard_and_else_a_warning(zones):
    edited(
        edited(zones, "zones", "south,city", "south,city\nempty,"),
        "reserve_requirements",
        "standby,,",
        "standby,empty,",
    )
    words = "reserve_requirements.csv, row 5 ('standby'): zone 'empty' has no provider"
    assert any(words in warning for warning in lrframe.check_case(zones).warnings)
    assert words in lrframe.check_case(edited(zones, "reserves", ",150", ",")).errors[0]


def test_a_budget_that_cannot_be_met_is_named(zones):
    (plain,) = lrframe.check_case(edited(zones, "constraints", "5400,120", "100,")).infeasible
    assert plain.startswith("constraints.csv, row 2 ('co2'): it cannot be met")
    # Only the lake's lack of water makes this one too small, which takes a solve to show.
    assert not lrframe.check_case(edited(zones, "constraints", "100,", "3400,")).infeasible
    result = lrframe.solve(zones)
    assert result.status == "infeasible"
    assert "row 2 ('co2'): it cannot be met" in result.message
    assert "violation_cost" in result.message


def test_a_requirement_beyond_all_offers_is_named(zones):
    edited(
        edited(zones, "reserves", ",200", ","),
        "reserve_requirements",
        "downward,,35",
        "downward,,900",
    )
    assert "row 6 ('downward'), period 1 and 23 more" in lrframe.solve(zones).message


def test_with_no_offers_every_unit_offers_and_a_note_says_so(tmp_path):
    tables = {"reserves": "name\nfast\n", "reserve_requirements": "period,fast\n1,70\n2,0\n3,5\n"}
    result = lrframe.solve(folder(tmp_path, **tables), gap=0)
    assert result.cost == pytest.approx(COST)
    assert result.reserve_awards.groupby("period")["award"].sum().tolist() == pytest.approx(
        [70, 0, 5]
    )
    assert any(
        "every unit that provides reserve offers fast" in note for note in result.summary["notes"]
    )


def test_weights_fixed_outputs_and_start_costs_by_period(tmp_path):
    tables = {
        "demand": "period,demand,weight\n1,50,2\n2,1150.5,1\n3,80,10\n",
        "limits": "unit,period,power\nbase,1,0\nbase,3,30\n",
        "startup_costs": "period,base\n2,7\n",
    }
    expected = 2 * 50 * 50 + (7 + 10.5 * 100 + 50 * 1050.5) + 10 * (10.5 * 30 + 50 * 50)
    assert lrframe.solve(folder(tmp_path, **tables), gap=0).cost == pytest.approx(expected)
