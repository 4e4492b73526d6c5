"""Labels, and a case's ways out and back: frames, folders and workbooks."""

from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrframe
from helpers import cli, folder
from lrframe.formats.lookup import bundled_cases
from lrframe.model import Case
from random_markets import random_market

UNITS = (
    "name,fuel,p_max,linear_cost,# built,owner\nbase,coal,100,10,1975,A\npeak,gas,1200,50,2004,\n"
)
AWKWARD = [
    "007",
    "1,5",
    "=1+1",
    "'=x",
    "'a",
    "Total",
    "Source: x",
    "#",
    "yes",
    "東京",
    "1e3",
    "a;b",
    "-",
]
NAMES = [
    "fuel",
    "p_max",
    "P min (MW)",
    "buss",
    "hour",
    "# x",
    "Unnamed: 0",
    "=a",
    "cost",
    "燃料",
    "asset",
]


def labels(case):
    return {(k, part.name): dict(part.labels) for k, own in case.parts.items() for part in own}


def ways_back(case, path):
    yield Case.from_frames(**case.frames())
    for name in ("folder", "book.xlsx"):
        lrframe.write_case(case, path / name)
        yield lrframe.read_case(path / name)


def test_text_columns_and_marked_ones_are_kept(tmp_path):
    case = lrframe.read_case(folder(tmp_path / "a", units=UNITS))
    kept = [{"fuel": "coal", "built": "1975", "owner": "A"}, {"fuel": "gas", "built": "2004"}]
    assert [unit.labels for unit in case.units] == kept
    assert "column 'fuel' is no field, and was kept as a label" in case.notes[0]
    assert cli("convert", tmp_path / "a", tmp_path / "b.xlsx").returncode == 0
    assert [unit.labels for unit in lrframe.read_case(tmp_path / "b.xlsx").units] == kept


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("efficiency", "0.4 0.35"),
        ("vom", "$3 n/a"),
        ("always_on", "yes no"),
        ("size", "5MW 9MW"),
        ("vom", "3$/MWh 4h"),
        ("buss", "north south"),
        ("rating (MW)", "low high"),
    ],
)
def test_a_column_that_may_be_meant_as_data_is_refused(tmp_path, heading, cells):
    units = "name,p_max,{}\na,900,{}\nb,900,{}\n".format(heading, *cells.split())
    with pytest.raises(lrframe.InputError, match=r"is not known.*keeps it as a label"):
        lrframe.read_case(folder(tmp_path, units=units))


def test_north_is_no_flag_and_a_label_may_hold_a_carriage_return(tmp_path):
    units = 'name,p_max,zone,#note\na,900,N,"x\ry"\nb,900,S,\n'
    lrframe.write_case(lrframe.read_case(folder(tmp_path / "a", units=units)), tmp_path / "b")
    assert lrframe.read_case(tmp_path / "b").units[0].labels == {"zone": "N", "note": "x\ry"}


def test_a_number_among_a_labels_words_gets_a_note(tmp_path):
    units = "name,p_max,fuel\na,900,coal\nb,900,gas\nc,1,200\n"
    assert "row 4: fuel is '200'" in lrframe.read_case(folder(tmp_path, units=units)).notes[1]


@pytest.mark.parametrize("name", bundled_cases())
def test_a_bundled_case_comes_back_from_its_frames(name):
    case = lrframe.read_case(name)
    back = Case.from_frames(**case.frames())
    assert (back, back.hash, back.name, labels(back)) == (case, case.hash, name, labels(case))
    assert all(frame.equals(back.frames()[key]) for key, frame in case.frames().items())


@settings(max_examples=4)
@given(st.integers(0, 10**6), st.data())
def test_any_case_with_any_labels_comes_back_every_way(tmp_path_factory, seed, data):
    case = random_market(seed, branching=seed % 3 == 0, network=seed % 2 == 0)
    case = Case.from_frames(**case.frames())
    drawn = st.dictionaries(
        st.sampled_from(NAMES), st.sampled_from(AWKWARD), min_size=1, max_size=3
    )
    for kind in (kind for kind, own in case.parts.items() if own):
        case = case.changed(
            {"kind": kind, "name": case.parts[kind][0].name}, labels=data.draw(drawn)
        )
    by_node = {
        name: (text, *[None] * (len(case.tree) - 1)) for name, text in data.draw(drawn).items()
    }
    case = replace(case, tree=replace(case.tree, labels=by_node))
    for back in ways_back(case, tmp_path_factory.mktemp("case")):
        assert (back, labels(back), back.tree.labels) == (case, labels(case), by_node)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_awkward_names_and_times_come_back_every_way(tmp_path, zone):
    units = pd.DataFrame(
        {"name": ["'" + name for name in ("Total", "=1+1")] + ["007", "1e3"], "p_max": 0.1 + 0.2}
    )
    periods = pd.date_range("2024-10-27", periods=5, freq="h", tz=zone)
    case = Case.from_frames(units=units, demand=pd.Series(0.5, periods))
    assert case.names == ["Total", "=1+1", "007", "1e3"]
    assert all(back == case for back in ways_back(case, tmp_path))
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "book.xlsx")["units"].rows]
    assert [(cell.value, cell.data_type) for cell in cells[2:4]] == [("=1+1", "s"), ("007", "s")]
    with pytest.raises(lrframe.InputError, match="exists"):
        lrframe.write_case(case, tmp_path / "book.xlsx")


def test_edited_frames_and_keywords_make_a_new_case():
    frames = lrframe.read_case("kazarlis10").frames()
    frames["units"].loc[0, "linear_cost"] += 0.5
    case = Case.from_frames(**frames, shortage_cost=900, name="dearer")
    assert (case.units[0].cost.linear, case.shortage_cost, case.name) == (
        pytest.approx(16.69),
        900,
        "dearer",
    )
