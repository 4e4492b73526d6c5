"""The market and scenario tables take what units.csv takes."""

import re
import zipfile
from dataclasses import replace

import pandas as pd
import pytest

import lrframe
from lrframe.model.validation import size

FILES = {
    "units": "name,p_max,linear_cost\ncoal,100,20\ngas,100,50\n",
    "demand": "period,demand\n1,50\n2,60\n",
    "storage": "name,energy_max,charge_max,discharge_max\ndam,50,0,10\n",
    "inflows": "period,dam\n1,5\n2,6\n",
    "reserves": "name,shortfall_cost\nreg,100\nspin,50\n",
    "zones": "zone,unit\nsouth,coal\nsouth,gas\n",
    "reserve_requirements": "product,zone,requirement\nreg,,10\nspin,south,20\n",
    "shortfall_costs": "product,shortfall,cost\nreg,4,200\nreg,6,300\n",
    "reserve_offers": "unit,product,capacity,price\ncoal,reg,20,1\ngas,spin,30,3\n",
    "constraints": "name,lower\nmin_gas,10\nmin_coal,20\n",
    "constraint_terms": "constraint,asset,coefficient\nmin_gas,gas,1\nmin_coal,coal,1\n",
}
TOTALS = {
    "reserves": "Total,150\n",
    "reserve_requirements": "Total,,30\n",
    "shortfall_costs": "Sum,10,\n",
    "reserve_offers": "Grand total,,50,\n",
    "constraints": "Total,30\n",
    "constraint_terms": "Total,,2\n",
}


@pytest.fixture
def read(tmp_path):
    def reading(**changes):
        for name, text in (FILES | changes).items():
            (tmp_path / f"{name}.csv").write_text(text)
        return lrframe.read_case(tmp_path)

    return reading


def warnings_of(case):
    return " ".join(lrframe.check_case(case).warnings)


@pytest.mark.parametrize("tables", [*([name] for name in TOTALS), list(TOTALS)[1:]])
def test_a_total_is_left_out_with_a_note(read, tables):
    case = read(**{name: FILES[name] + TOTALS[name] for name in tables})
    assert case == read()
    assert sum("taken for a total" in note for note in case.notes) == len(tables)


def test_a_name_like_a_total_is_meant_if_another_table_has_it(read):
    case = read(
        constraints=FILES["constraints"] + "total,30\n",
        constraint_terms=FILES["constraint_terms"] + "total,*,2\n",
        reserves=FILES["reserves"] + "Sum,150\n",
        reserve_requirements=FILES["reserve_requirements"] + "Sum,,30\n",
    )
    assert (len(case.constraints), len(case.reserves.requirements), case.notes) == (3, 3, ())


@pytest.mark.parametrize("table", [name for name in FILES if name != "demand"])
def test_a_column_of_remarks_changes_nothing(read, table):
    header, *rows = FILES[table].splitlines()
    case = read(**{table: "\n".join([header + ",Remarks", *(row + ",checked" for row in rows)])})
    assert case == read()
    assert any("'Remarks'" in note for note in case.notes)


def test_scenarios_may_have_remarks_and_a_total():
    paths = pd.DataFrame({"scenario": ["a", "b"], "period": 1, "demand": [5, 6]})
    told = paths.assign(Comment=["dry", "wet"], origin=["model A", "model B"])
    told.loc[2] = ["Total", None, 11, None, None]
    assert lrframe.scenario_tree(told).equals(lrframe.scenario_tree(paths))


@pytest.mark.parametrize("unit", ["$/MW-h", "$/MW", "EUR/MW/h", "€/(MW·h)", "$ per MW per hour"])
def test_a_reserve_price_may_state_its_usual_unit(read, unit):
    assert (
        read(reserve_offers=FILES["reserve_offers"].replace("price", f"Price ({unit})")) == read()
    )


@pytest.mark.parametrize(
    ("table", "text", "field"),
    [
        ("reserves", "name,type\nreg,up\nspin,Down\n", "direction"),
        ("reserve_requirements", "product,area,requirement\nspin,south,20\n", "zone"),
        (
            "constraint_terms",
            "constraint,asset,of\nmin_gas,gas,on\nmin_gas,dam,level\n",
            "quantity",
        ),
    ],
)
def test_a_field_under_another_heading_is_refused(read, table, text, field):
    with pytest.raises(lrframe.InputError, match=f"holds what {field} would"):
        read(**{table: text})


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("reserve_requirements", "reg", "Reg"),
        ("reserves", "100", "dear"),
        ("zones", "zone,", "zon,"),
        ("constraints", "10", "ten"),
        ("storage", "50", "big"),
    ],
)
def test_a_mistake_is_blamed_on_its_own_table_alone(read, table, old, new):
    with pytest.raises(lrframe.InputError) as raised:
        read(**{table: FILES[table].replace(old, new)})
    assert all(f" {table}.csv" in problem for problem in raised.value.problems)


def test_what_is_nearly_said_is_told(read):
    assert "'south' and 'South'" in warnings_of(read(zones="zone,unit\nsouth,gas\nSouth,coal\n"))
    assert "names no unit" in warnings_of(read(zones=FILES["zones"] + "south,\n"))
    rates = "constraint,asset,coefficient\nmin_gas,gas,0.4\nmin_gas,coal,\nmin_coal,coal,\n"
    assert warnings_of(read(constraint_terms=rates)).count("coefficient: it is blank") == 1
    units = "name,p_max,linear_cost,fuel\ncoal,100,20,Gas\ngas,100,50,gas\n"
    assert "label 'fuel': 'Gas' and 'gas'" in warnings_of(read(units=units))


def test_offline_reserve_from_a_unit_that_is_held_off_is_told(read):
    case = read(
        reserves="name,offline\nreg,no\nspin,yes\n", shortfall_costs="product,shortfall,cost"
    )
    assert "offline" not in warnings_of(case)
    assert re.search("'gas'.*offline", warnings_of(case.changed("gas", status=["off", None])))


@pytest.mark.parametrize("word", ["storage", "inflow", "ancillary_services", "constraints"])
def test_ignore_means_the_same_for_a_folder_and_a_case(read, tmp_path, word):
    case = read()
    less = lrframe.read_case(case, ignore=[word])
    assert case != less == lrframe.read_case(tmp_path, ignore=[word])
    again = lrframe.read_case(less, ignore=[word])
    assert (again.ignored, again.notes) == ((word,), ())


def test_a_case_can_ignore_its_network():
    case = lrframe.read_case(lrframe.read_case("three-bus"), ignore=["network", "netwrok"])
    assert case == lrframe.read_case("three-bus", ignore=["network"])
    assert case.ignored == ("network",)
    assert "nothing called 'netwrok' was there to ignore" in case.notes


@pytest.mark.parametrize("name", ["a\rb", "a\uffffb", "a\x07b", "_x000D_", "=1+1"])
def test_any_name_survives_a_workbook(read, tmp_path, name):
    case = read()
    case = replace(case, units=(*case.units, replace(case.units[0], name=name)))
    lrframe.write_case(case, tmp_path / "case.xlsx")
    assert lrframe.read_case(tmp_path / "case.xlsx") == case


def test_styled_empty_cells_do_not_count_against_the_limit(read, tmp_path, monkeypatch):
    lrframe.write_case(case := read(), tmp_path / "plain.xlsx")
    empty = "".join(f'<row r="{r}"><c r="ZZ{r}" s="0"/></row>' for r in range(50, 2000))
    with (
        zipfile.ZipFile(tmp_path / "plain.xlsx") as old,
        zipfile.ZipFile(tmp_path / "styled.xlsx", "w") as new,
    ):
        for item in old.namelist():
            new.writestr(
                item, old.read(item).decode().replace("</sheetData>", empty + "</sheetData>")
            )
    monkeypatch.setattr(size, "MOST_BYTES", 2_000_000)
    assert lrframe.read_case(tmp_path / "styled.xlsx") == case


@pytest.mark.parametrize("demands", [range(90), [n // 3 * (n % 3 == 0) for n in range(90)]])
def test_a_tree_past_the_limit_is_refused_unless_it_is_reduced(monkeypatch, demands):
    paths = pd.DataFrame(
        {"scenario": [f"s{n // 3}" for n in range(90)], "period": [1, 2, 3] * 30, "demand": demands}
    )
    monkeypatch.setattr(size, "MOST_NODES", 60)
    with pytest.raises(lrframe.InputError, match="past the limit of 60 nodes"):
        lrframe.scenario_tree(paths)
    assert len(lrframe.scenario_tree(paths, [2])) <= 6
