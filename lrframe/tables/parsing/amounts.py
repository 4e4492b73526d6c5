"""A number as its column's field takes it: percentages, currencies and the accounting dash."""

from __future__ import annotations

from typing import Any

from lrframe.tables.layout import REQUIRED, Field
from lrframe.tables.parsing import cells
from lrframe.tables.parsing.row import Origin

DASHES = frozenset("-–—")
# Fields with these units are shares. One with the unit PERCENT has its column headed so.
SHARES = ("", "1/h")
PERCENT = "%"
# The currencies that each symbol may stand for.
_MEANINGS = {"$": "USD CAD AUD NZD BRL", "US$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY CNY"}
_MEANINGS |= {"C$": "CAD", "CA$": "CAD", "A$": "AUD", "AU$": "AUD", "NZ$": "NZD", "R$": "BRL"}
_MEANINGS |= {"₹": "INR"}


class Formatted(float):
    """A workbook's number, with the `symbol` that it is shown with: % or a currency."""

    symbol: str

    def __hash__(self) -> int:
        return hash((float(self), self.symbol))

    def __eq__(self, other: object) -> bool:
        return float(self) == other and getattr(other, "symbol", self.symbol) == self.symbol


def parse_amount(cell: Any, field: Field, decimal: str | None, table: Origin) -> float:
    """Raises ValueError with the remedy. Currencies and dashes are recorded on the table."""
    is_money = field.unit.startswith("cost")
    symbol = getattr(cell, "symbol", None)
    shown = f"{100 * cell:g}%" if symbol == PERCENT else cell
    if isinstance(cell, str) and not (cell[0].isdigit() and cell[-1].isdigit()):
        bare, symbol = cells.without_symbol(cell)
        if bare in DASHES:
            value = _dash(field, table, is_accounting=symbol is not None)
        elif symbol or is_money:
            value = cells.parse_number(bare, decimal) / (100 if symbol == PERCENT else 1)
        else:
            value = cells.parse_number(cell, decimal)
    else:
        value = cells.parse_number(cell, decimal)
    if symbol == PERCENT and field.unit not in (*SHARES, PERCENT):
        raise ValueError(
            f"{shown} is a percentage, but {field.name} is in {field.unit}; type the amount itself"
        )
    if symbol not in (None, PERCENT):
        if is_money:
            table.currencies.setdefault(symbol.upper(), f"{table.source}, {field.name}")
        elif isinstance(cell, str):
            raise ValueError(
                f"'{cell}' is money, but {field.name} is not; check the columns' order"
            )
    return value / 100 if field.unit == PERCENT and symbol != PERCENT else value * field.factor


def _dash(field: Field, table: Origin, *, is_accounting: bool) -> float:
    """Accountants write zero so, and others "none": refused where the two differ."""
    is_amount = field.default in (0, REQUIRED) or field.name == "demand"
    if not (is_amount or is_accounting):
        raise ValueError("a dash may mean 0 or no value; type 0, or leave the cell blank")
    table.note(f"a dash under {field.name} was read as 0")
    return 0.0


def mixed_currencies(places: dict[str, str]) -> list[str]:
    """The problem, if no one currency fits every symbol."""
    meanings = [set(_MEANINGS.get(symbol, symbol).split()) for symbol in places]
    if not meanings or set.intersection(*meanings):
        return []
    listed = " and ".join(f"{symbol} ({place})" for symbol, place in places.items())
    return [f"costs are in {listed}, which cannot be added up; convert them to one currency"]
