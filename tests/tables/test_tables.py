import gzip
import json
import zipfile
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrframe
from helpers import COST, DEMAND, UNITS, folder, pglib_document, random_case
from lrframe.model.validation import size

GERMAN = "name;p_min;p_max;linear_cost;startup_cost\nbase;20;100;10,5;100\npeak;0;1.200;50;\n"
SAVED = {
    "byte-order mark": {"units": b"\xef\xbb\xbf" + UNITS.encode()},
    "utf-16": {"units": UNITS.replace(",", "\t").encode("utf-16")},
    "utf-16 unmarked": {"units": UNITS.encode("utf-16-le")},
    "crlf": {"units": UNITS.replace("\n", "\r\n")},
    "decimal commas": {"units": GERMAN, "demand": "period;demand\n1;50\n2;1 150,5\n3;80\n"},
    "thousands": {"units": UNITS.replace("1200", '"1,200"')},
    "title and blanks": {
        "demand": "Load, in MW\n\n,period,,demand\n,1,,50\n,,,\n,2,,1150.5\n,3,,80\n"
    },
    "headings": {
        "units": UNITS.replace("p_max", " P max (MW) ").replace(
            "linear_cost", "Linear Cost [€/MWh]"
        )
    },
    "scientific": {"demand": "period,demand\n1.0E+00,5.0E+01\n2.0E+00,1.1505E+03\n3e0,80\n"},
    "stray zero byte": {"demand": "Load\0\n" + DEMAND},
    "any order": {"demand": "demand,period\n80,3\n50,1\n1150.5,2\n"},
    "sep line": {"demand": "sep=;\n" + DEMAND.replace(",", ";")},
    "row numbers": {"demand": ",period,demand\n0,1,50\n1,2,1150.5\n2,3,80\n"},
    "comment column": {"demand": "period,demand,# why\n1,50,night\n2,1150.5,\n3,80,\n"},
}


@pytest.mark.parametrize("form", SAVED)
def test_tables_as_saved_read_as_clean_ones(form, tmp_path):
    clean = lrframe.read_case(folder(tmp_path / "clean"))
    saved = lrframe.read_case(folder(tmp_path / "saved", **SAVED[form]))
    assert (saved, saved.hash) == (clean, clean.hash)


def test_names_stay_as_typed(tmp_path):
    text = "name,p_max,must_run\n007,1,yes\nNA,1,TRUE\nGöteborg 2,1,0\n1e3,1,No\n"
    case = lrframe.read_case(folder(tmp_path, units=text.encode("cp1252")))
    assert case.names == ["007", "NA", "Göteborg 2", "1e3"]
    assert [unit.must_run for unit in case.units] == [True, True, False, False]
    assert "Windows-1252" in case.notes[0]


@pytest.mark.parametrize(
    ("stamps", "minutes", "second"),
    [
        (["2024-01-05T00:00", "2024-01-05T00:15", "2024-01-05T00:30"], 15, "2024-01-05 00:15"),
        (["05.01.2024 23:00", "05.01.2024 24:00", "06.01.2024 01:00"], 60, "2024-01-06"),
        (["1/2/2024 11:00 PM", "1/3/2024 12:00 AM", "1/3/2024 1:00 AM"], 60, "2024-01-03"),
        (["2024-03-31 01:00", "2024-03-31 03:00", "2024-03-31 04:00"], 60, "2024-03-31 03:00"),
        (["2024-10-27 01:00", "2024-10-27 02:00", "2024-10-27 02:00"], 60, "2024-10-27 02:00"),
        (
            ["2024-10-27 02:00+02:00", "2024-10-27 02:00+01:00", "2024-10-27 03:00+01:00"],
            60,
            "2024-10-27 01:00Z",
        ),
    ],
)
def test_timestamps_give_the_period_and_come_back(stamps, minutes, second, tmp_path):
    demand = "period,demand\n" + "".join(
        f"{s},{d}\n" for s, d in zip(stamps, (50, 1150.5, 80), strict=True)
    )
    result = lrframe.solve(folder(tmp_path / "case", demand=demand), out=tmp_path / "out")
    assert result.cost == pytest.approx(100 + (COST - 100) * minutes / 60)
    assert isinstance(result.prices.index, pd.DatetimeIndex)
    assert result.prices.index[1] == pd.Timestamp(second)
    assert lrframe.load_result(tmp_path / "out") == result
    assert lrframe.verify_schedule(tmp_path / "case", tmp_path / "out" / "schedule.csv")


def test_wide_series_and_periods_from_zero(tmp_path):
    long = "name,period,p_max\nwind,1,5\nwind,2,6\nwind,3,7\nsun,1,0\nsun,2,9\nsun,3,1\n"
    wide = "period,wind (MW),sun\n0,5,0\n1,6,9\n2,7,1\n"
    one, other = (
        lrframe.read_case(folder(tmp_path / n, renewables=t)) for n, t in (("l", long), ("w", wide))
    )
    assert one == other


def test_costs_by_period_and_units_with_no_commitment(tmp_path):
    units = (
        "name,p_min,p_max,linear_cost,ramp_up,committable\nhydro,5,100,10,30,no\npeak,0,1200,50,,\n"
    )
    case = folder(tmp_path, units=units, running_costs="unit,period,linear_cost\nhydro,3,70\n")
    assert lrframe.solve(case).cost == pytest.approx(10 * 130 + 70 * 5 + 50 * (1070.5 + 75))


def test_a_workbook_reads_as_the_folder(tmp_path):
    clean = lrframe.read_case(folder(tmp_path / "case", case="shortage_cost = 900"))
    with pd.ExcelWriter(tmp_path / "case.xlsx") as book:
        for name in ("units", "demand"):
            pd.read_csv(tmp_path / "case" / f"{name}.csv").to_excel(
                book, sheet_name=name.title(), index=False
            )
        pd.DataFrame({"setting": ["shortage_cost"], "value": [900]}).to_excel(
            book, sheet_name="case", index=False
        )
    assert lrframe.read_case(tmp_path / "case.xlsx") == clean

    book = openpyxl.load_workbook(tmp_path / "case.xlsx")
    book["Units"]["E2"] = "=50*2"
    book.save(tmp_path / "case.xlsx")
    with pytest.raises(lrframe.InputError, match=r"E2.*formula"):
        lrframe.read_case(tmp_path / "case.xlsx")


TREE = "node,parent,probability,demand\nr,,1,50\na,r,0.5,60\n"


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"units": UNITS.replace("p_min", "p_mni")}, "units.csv.*'p_mni'.*'p_min'"),
        ({"units": UNITS.replace("p_max", "p_max (kW)")}, "kW.*MW"),
        ({"units": UNITS.replace("10.5", "ten")}, r"row 2 \('base'\), linear_cost: 'ten'"),
        ({"units": UNITS.replace("10.5", "10,5")}, "row 2.*no heading"),
        ({"units": UNITS.replace("20,100", "120,100")}, "'base', p_min"),
        ({"units": UNITS.replace("peak", "base")}, "'base' is used 2 times"),
        ({"units": "name;p_max\na;1,200\n"}, "ambiguous.*decimal"),
        ({"units": "name,p_max\nТЭЦ Южная,5\n".encode("cp1251")}, "encoding"),
        ({"units": "name,p_max,initial_power\na,9,5\n"}, "'a', initial_power"),
        ({"demand": "period,demand\n1,5\n3,5\n"}, "1 is followed by 3"),
        ({"demand": "period,demand\n1,5\n2,\n"}, "row 3, demand"),
        ({"demand": "period,demand\n01/02/2024 00:00,5\n01/02/2024 01:00,5\n"}, "day or month"),
        ({"demand": None}, "demand.csv"),
        ({"demand": TREE + "b,,1,70\n"}, "'b'.*blank parent.*add up to 2"),
        ({"demand": TREE + "b,x,0.5,70\n"}, "'b'.*no node 'x'"),
        ({"demand": TREE + "b,c,1,70\nc,b,1,70\n"}, "'b'.*cycle"),
        ({"demand": TREE + "b,r,0.4,70\n"}, "'r'.*add up to 0.9"),
        ({"limit": "unit,period,p_max\nbase,1,5\n"}, "limit.csv.*'limits'"),
        ({"limits": "unit,period,p_max\nbsae,1,5\n"}, "'base'"),
        ({"limits": "unit,period,p_max\nbase,4,5\n"}, "4 is not in the case"),
        ({"limits": "unit,period,p_max\nbase,1,5\nbase,1,6\n"}, "keep one"),
        ({"renewables": "name,period,p_max\nwind,1,5\n"}, "'wind'.*period 2"),
        ({"cost_curves": "unit,power,cost\nbase,20,1\nbase,100,2\n"}, "linear_cost.*curve too"),
        (
            {"units": "name,p_max\na,9\n", "cost_curves": "unit,power,cost\na,0,0\na,5,9\n"},
            "'a'.*add points",
        ),
        ({"case": "shortage_cots = 5"}, "case.toml.*'shortage_cost'"),
        ({"case": "format_version = 99"}, "newer"),
    ],
)
def test_a_bad_case_is_refused_by_name(files, words, tmp_path):
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.read_case(folder(tmp_path, **files))


def test_limits_on_size(tmp_path, monkeypatch):
    with pytest.raises(lrframe.InputError, match="past the limit"):
        lrframe.read_case(pglib_document() | {"time_periods": 10**9})
    monkeypatch.setattr(size, "MOST_BYTES", 2**20)
    (tmp_path / "swells.json.gz").write_bytes(gzip.compress(b" " * 2**21))
    with zipfile.ZipFile(tmp_path / "swells.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("sheet.xml", " " * 2**21)
    for path in tmp_path.iterdir():
        with pytest.raises(lrframe.InputError, match="over 1 MiB"):
            lrframe.read_case(path)


@settings(max_examples=60)
@given(
    st.integers(0, 2**32),
    st.booleans(),
    st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1),
)
def test_write_then_read_is_the_identity(tmp_path_factory, seed, branching, name):
    case = random_case(seed, branching=branching, quadratic=True)
    case = replace(case, units=(replace(case.units[0], name=name + "x"), *case.units[1:]))
    lrframe.write_case(case, path := tmp_path_factory.mktemp("case"))
    read = lrframe.read_case(path)
    assert (read, read.hash) == (case, case.hash)


JUNK = [
    b"",
    b",",
    b";",
    b"\n",
    b'"',
    b"-",
    b"nan",
    b"1e999",
    b"inf",
    b"0",
    b"\xff",
    b"\0",
    b"[",
    b"null",
    b"{}",
    b"x",
    b"9" * 400,
]


@settings(max_examples=100)
@given(st.sampled_from(["three-bus", "stochastic-wind", "windy-day", "pglib"]), st.data())
def test_a_damaged_file_gives_a_case_or_our_own_error(tmp_path_factory, name, data):
    source = tmp_path_factory.mktemp("case")
    if name == "pglib":
        (source := source / "case.json").write_text(json.dumps(pglib_document()))
    else:
        lrframe.write_case(lrframe.read_case(name), source)
    victim = data.draw(st.sampled_from(sorted(source.iterdir()))) if source.is_dir() else source
    content = victim.read_bytes()
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        content = (
            content[:at]
            + data.draw(st.sampled_from(JUNK))
            + content[at + data.draw(st.integers(0, 12)) :]
        )
    victim.write_bytes(content)
    findings = lrframe.check_case(source)
    assert all(str(source) in error for error in findings.errors)


def test_sparse_tables_follow_the_date_order_of_the_case(tmp_path):
    days = pd.date_range("2024-03-01", "2024-04-30")
    demand = "period,demand\n" + "".join(f"{day:%m/%d/%Y},5\n" for day in days)
    limits = "unit,period,p_max\nbase,03/04/2024,30\n"
    assert list(
        lrframe.read_case(folder(tmp_path, demand=demand, limits=limits)).units[0].limits
    ) == [3]
    with pytest.raises(lrframe.InputError, match=r"limits\.csv.*day or month"):
        lrframe.read_case(
            folder(tmp_path, demand="period,demand\n" + "".join(f"{day},5\n" for day in days))
        )


def test_a_missing_hour_is_a_clock_change_only_where_clocks_change(tmp_path):
    def hours(day):
        return "period,demand\n" + "".join(f"{day} 0{hour}:00 ,5\n" for hour in (0, 1, 3, 4))

    assert (
        "change of the clocks"
        in lrframe.read_case(folder(tmp_path, demand=hours("2024-03-10"))).notes[0]
    )
    with pytest.raises(lrframe.InputError, match="evenly spaced"):
        lrframe.read_case(folder(tmp_path, demand=hours("2024-04-14")))


def test_an_offset_after_utc_keeps_its_sign(tmp_path):
    case = lrframe.read_case(
        folder(tmp_path, demand="period,demand\n2024-01-05 10:00 UTC+01:00,5\n")
    )
    assert case.tree.periods[0] == pd.Timestamp("2024-01-05 09:00Z")


def test_tables_as_pandas_writes_them(tmp_path):
    tree = pd.DataFrame(
        {"node": [0, 1, 2], "parent": [None, 0, 0], "probability": [1, 0.5, 0.5], "demand": 5}
    )
    assert lrframe.read_case(folder(tmp_path / "a", demand=tree.to_csv())).tree.parents == (
        -1,
        0,
        0,
    )
    series = pd.DataFrame({"demand": 5}, index=pd.date_range("2024-01-01", periods=2, freq="h"))
    wind = series.set_axis(["Wind (NSW)"], axis=1).assign(**{"#2": 1})
    case = lrframe.read_case(
        folder(tmp_path / "b", demand=series.to_csv(), renewables=wind.to_csv())
    )
    assert case.renewables[0].name == "Wind (NSW)"
    assert "'#2' was skipped" in case.notes[0]


def test_a_blank_demand_is_never_zero_in_a_network(tmp_path):
    tables = {"units": "name,p_max,bus\na,9,x\n", "buses": "name,demand_share\nx,1\n"}
    with pytest.raises(lrframe.InputError, match="row 3, demand"):
        lrframe.read_case(folder(tmp_path, demand="period,demand\n1,5\n2,\n", **tables))
    with pytest.raises(lrframe.InputError, match=r"add up to 0\.9"):
        lrframe.read_case(folder(tmp_path, **tables | {"buses": "name,demand_share\nx,0.9\n"}))


def test_a_bus_column_can_be_ignored_and_problems_of_two_kinds_are_listed(tmp_path):
    case = folder(tmp_path / "a", units="name,p_max,bus\na,9,x\n")
    assert lrframe.read_case(case, ignore="network").ignored == ("network",)
    both = folder(
        tmp_path / "b", units="name,p_max,p_min\na,9,10\n", renewables="name,period,p_max\nw,1,x\n"
    )
    assert len(lrframe.check_case(both).errors) == 2
