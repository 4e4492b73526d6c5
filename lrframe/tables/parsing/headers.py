"""Which field a column heading means, and whether the unit that it states is ours."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from lrframe.model.errors import suggest
from lrframe.tables.layout import Field
from lrframe.tables.parsing.amounts import PERCENT, SHARES
from lrframe.tables.parsing.cells import CURRENCY
from lrframe.tables.parsing.fuel_measures import conversion

_BRACKETED = re.compile(r"(.*?)[(\[](.*)[)\]]")
_MEASURE = re.compile(r"(.*/\s*)?[kmg]wh?", re.IGNORECASE)
_SPELLINGS = {
    "": {"-", "1", "yes/no", "y/n", "on/off", "0/1", "pu", "p.u.", "ohm", "ohms", "ω"},
    "MW": {"mw"},
    "MWh": {"mwh"},
    "MW/h": {"mw/h", "mw"},
    "h": {"h"},
    "1/h": {"1/h"},
    "degrees": {"degrees", "deg", "°"},
    "min": {"min", "minutes"},
    "cost": {"cost", "cost/start", "cost/stop"},
    "cost/h": {"cost/h", "cost"},
    "cost/MWh": {"cost/mwh", "cost/mw/h", "cost"},
    "cost/MW/h": {"cost/mwh", "cost/mw/h", "cost/h/mw", "cost/mw", "cost"},
    "cost/MW³h": {"cost/mw3h", "cost/mwh3", "cost/mw3/h", "cost/mw3", "cost"},
    "cost/MW²h": {"cost/mw2h", "cost/mwh2", "cost/mw2/h", "cost/mw2", "cost"},
}


def squash(text: str) -> str:
    """A name without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, text.lower()))


def _plain_unit(text: str) -> str:
    text = re.sub(r"hours?|hrs?", "h", CURRENCY.sub("cost", text.lower()).replace(" per ", "/"))
    text = re.sub(r"(?<=w)\s*[-·*×.]\s*(?=h)", "", text)
    return re.sub(r"[\s^_()]", "", text).replace("²", "2").replace("³", "3")


def _spellings(unit: str) -> set[str]:
    """Another tool's unit lists its own, as in 'MVA or MW'."""
    return _SPELLINGS.get(unit) or set(map(_plain_unit, unit.split(" or ")))


def is_measure(text: str) -> bool:
    """Whether what stands in brackets after a heading is a unit."""
    return any(_plain_unit(text) in spellings for spellings in _SPELLINGS.values()) or is_wide_unit(
        text
    )


def is_wide_unit(text: str, unit: str = "") -> bool:
    """The same, for a heading that is a name, in which other brackets may be a part of that."""
    if conversion(_plain_unit(text), unit):
        return True
    return text == PERCENT or _MEASURE.fullmatch(text) is not None


def in_stated_unit(heading: str, stated: str, field: Field) -> Field:
    """The field, for a column whose heading states a unit. Only fuel and CO2 are converted."""
    if factor := conversion(_plain_unit(stated), field.unit):
        return field._replace(factor=factor)
    if field.kind == "number" and _plain_unit(stated) not in _spellings(field.unit):
        raise ValueError(
            f"column '{heading}' is in {stated}, but {field.name} is in "
            f"{field.unit or 'no unit'}; convert the values and the heading"
        )
    return field


def split_unit(heading: str) -> tuple[str, str | None]:
    """'P max (MW)' as its name and its unit."""
    match = _BRACKETED.fullmatch(heading)
    return (match[1].strip(), match[2].strip()) if match else (heading, None)


@lru_cache(maxsize=64)
def _by_spelling(fields: tuple[Field, ...]) -> dict[str, Field]:
    """Each field by its name, and by its name with a unit after it, as in p_max_mw."""
    with_units = {squash(f.name + unit): f for f in fields if f.unit for unit in _spellings(f.unit)}
    return with_units | {squash(field.name): field for field in reversed(fields)}


def find_field(heading: str, fields: Sequence[Field]) -> Field | None:
    return _by_spelling(tuple(fields)).get(squash(split_unit(heading)[0]))


def require_field(heading: str, fields: Sequence[Field], mark: str = "skips it") -> Field:
    """`mark` says what a # before the heading would do."""
    field = find_field(heading, fields)
    name, unit = split_unit(heading)
    if field is None:
        remedy = suggest(name, (known.name for known in fields))
        raise ValueError(f"column '{heading}' is not known; {remedy} (# before a heading {mark})")
    if unit is None and name.endswith(PERCENT):
        unit = PERCENT
    if unit == PERCENT and field.kind == "number" and field.unit in SHARES:
        return field._replace(unit=PERCENT)
    return field if unit is None else in_stated_unit(heading, unit, field)


def header_rank(named: int, row: Sequence[object]) -> tuple[int, bool]:
    """The row that names most is the header. Of equals, one of several cells beats a title."""
    return named, len(row) > 1
