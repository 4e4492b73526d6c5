"""An edit by `changed`, through `frames()` or in a written folder is an edit of the tables."""

import copy
import pickle

import pandas as pd
import pytest

import lrframe
from lrframe import Case

TABLES = {
    "units": [
        {"name": "gas_1", "p_max": 100, "linear_cost": 20, "no_load_cost": 5, "bus": "A"},
        {"name": "gas_2", "p_max": 100, "linear_cost": 30, "bus": "B", "provides_reserve": False},
        {"name": "coal", "p_max": 100, "linear_cost": 10, "bus": "B"},
    ],
    "demand": [{"period": period, "demand": 100 + period} for period in (1, 2, 3)],
    "running_costs": [{"unit": "gas_1", "period": 2, "linear_cost": 60}],
    "buses": [{"name": "A", "demand_share": 0.25}, {"name": "B", "demand_share": 0.75}],
    "lines": [{"name": "AB", "from_bus": "A", "to_bus": "B", "reactance": 1, "limit": 90}],
    "line_limits": [{"line": "AB", "period": 3, "limit": 40}],
    "reserves": [{"name": "spin", "shortfall_cost": 99}, {"name": "slow", "shortfall_cost": 9}],
    "reserve_requirements": [{"product": "spin", "zone": "east", "requirement": 5}],
    "zones": [{"zone": "east", "bus": "B"}],
    "constraints": [{"name": "fuel", "upper": 500}],
    "constraint_terms": [{"constraint": "fuel", "asset": "gas_*", "coefficient": 2}],
}
BY_PATTERN = {
    "reserve_offers": [
        {"unit": "*", "product": "spin", "price": 2},
        {"unit": "coal", "product": "spin", "price": 3},
    ]
}


def built(tables):
    return Case.from_frames(**{name: pd.DataFrame(rows) for name, rows in tables.items()})


def with_cell(tables, table, row, field, value):
    tables = copy.deepcopy(tables)
    tables[table][row][field] = value
    return tables


@pytest.mark.parametrize("offers", [{}, BY_PATTERN])
@pytest.mark.parametrize(
    ("table", "row", "field", "value"),
    [
        ("units", 0, "provides_reserve", False),
        ("units", 1, "provides_reserve", True),
        ("units", 0, "bus", "B"),
        ("units", 0, "no_load_cost", 77.0),
        ("reserves", 1, "offline", True),
    ],
)
def test_every_route_is_an_edit_of_the_tables(tmp_path, offers, table, row, field, value):
    tables = TABLES | offers
    case, wanted = built(tables), built(with_cell(tables, table, row, field, value))
    name = tables[table][row]["name"]
    assert wanted != case
    assert case.changed(name, **{field: value}) == wanted

    frames = case.frames()
    frames[table].loc[row, field] = value
    assert Case.from_frames(**frames) == wanted

    lrframe.write_case(case, tmp_path)
    assert lrframe.read_case(tmp_path).changed(name, **{field: value}) == wanted
    written = pd.read_csv(tmp_path / f"{table}.csv").astype(object)
    written.loc[row, field] = value
    written.to_csv(tmp_path / f"{table}.csv", index=False)
    assert lrframe.read_case(tmp_path) == wanted


def test_a_limit_in_its_own_row_holds_where_it_was_repeated_and_the_rest_is_told():
    frames = built(TABLES).frames()
    frames["lines"].loc[0, "limit"] = 70
    edited = Case.from_frames(**frames)
    assert edited == built(with_cell(TABLES, "lines", 0, "limit", 70))
    assert any("'AB'" in note and "limit" in note for note in edited.notes)


def test_a_unit_added_to_the_frames_or_taken_out_is_matched_by_the_patterns():
    tables = TABLES | BY_PATTERN
    added = {"name": "gas_3", "p_max": 50, "linear_cost": 40, "bus": "B"}
    frames = built(tables).frames()
    frames["units"] = pd.concat([frames["units"], pd.DataFrame([added])], ignore_index=True)
    assert Case.from_frames(**frames) == built(tables | {"units": [*tables["units"], added]})

    frames = built(tables).frames()
    frames["units"] = frames["units"].drop(index=1)
    assert Case.from_frames(**frames) == built(tables | {"units": tables["units"][::2]})


def test_demand_and_its_buses_follow_each_other():
    case = built(TABLES)
    frames = case.frames()
    frames["demand"]["demand"] *= 2
    assert Case.from_frames(**frames) == case.changed(scale={"demand": 2})
    frames = case.frames()
    frames["bus_demand"].loc[0, "demand"] += 10
    assert Case.from_frames(**frames).demand == (111, 102, 103)


def test_an_edited_offer_stays_and_a_table_built_anew_is_read_as_it_stands():
    frames = built(TABLES).frames()
    frames["units"].loc[0, "provides_reserve"] = False
    frames["reserve_offers"].loc[0, "price"] = 4
    offers = Case.from_frames(**frames).reserves.offers
    assert [(o.product, o.price) for o in offers if o.asset == "gas_1"] == [("spin", 4)]

    frames["reserve_offers"] = pickle.loads(pickle.dumps(frames["reserve_offers"]))
    case = Case.from_frames(**frames)
    assert len(case.reserves.offers) == 4
    assert any("reserve_offers" in note and "'gas_1'" in note for note in case.notes)


def test_a_products_price_holds_for_a_unit_that_provides_reserve_later():
    case = built(TABLES).changed("spin", price=7).changed("gas_2", provides_reserve=True)
    assert {o.price for o in case.reserves.offers if o.product == "spin"} == {7}
    with pytest.raises(lrframe.InputError, match="'slow', requirement: it has no requirements"):
        case.changed("slow", requirement=4)


def test_a_blank_in_a_periods_own_row_takes_the_default_with_a_note():
    usual = {"unit": "coal", "product": "spin", "price": 11}
    rows = [usual, {"unit": "coal", "product": "spin", "period": 2, "capacity": 30}]
    case = built(TABLES | {"reserve_offers": rows})
    assert case.reserves.offers[0].price == (11, 0, 11)
    assert any("price is blank" in note for note in case.notes)
    assert Case.from_frames(**case.frames()) == case


def test_a_pattern_that_just_misses_a_name_gets_a_note():
    case = built(with_cell(TABLES, "units", 1, "name", "Gas-2"))
    assert any("'gas_*' misses 'Gas-2'" in note for note in case.notes)
    assert any("'gas*' misses 'Gas-2'" in note for note in case.changed("gas*", min_up=2).notes)
    assert not any("misses" in note for note in built(TABLES).changed("gas_*", min_up=2).notes)


def test_a_named_term_overrules_a_pattern_whichever_states_its_quantity():
    terms = [
        {"constraint": "fuel", "asset": "*"},
        {"constraint": "fuel", "asset": "coal", "quantity": "power", "coefficient": 0},
    ]
    (constraint,) = built(TABLES | {"constraint_terms": terms}).constraints
    assert [term.coefficient for term in constraint.terms] == [1, 1, 0]
