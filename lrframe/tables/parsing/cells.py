"""One cell's value: numbers in either decimal convention, yes and no, names as typed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_SPACERS = " \u00a0\u202f\u2009'’"


def _convention(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}{_SPACERS}]\d{{3}})+"
    body = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{body}){_EXPONENT}", re.ASCII)


_PATTERNS = {".": _convention(".", ","), ",": _convention(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("", "", "," + _SPACERS),
    ",": str.maketrans(",", ".", "." + _SPACERS),
}
_FORMULA = re.compile(r"'*[=+\-@]")
_TOTALS = (
    "totals?|sum|summe|gesamt|insgesamt|somme|totale|totaal|totalt|suma|summa|итого|всего|合计|合計"
)
_AVERAGES = "average|avg|mean|mittelwert|moyenne"
#: A name that holds a word for a total or an average; and a note that stands in for a name.
TOTAL = re.compile(
    rf"(?<![^\W_])(?:(?:sub|grand|zwischen|gesamt)?(?:{_TOTALS})|(?P<average>{_AVERAGES})|^all$)(?![^\W_])",
    re.IGNORECASE,
)
FOOTNOTE = re.compile(
    r"(?:data )?(?:sources?|notes?|quellen?|hinweis|fuente|nb)\s*:", re.IGNORECASE
)

CURRENCY = re.compile(
    r"(?:us|ca?|au?|nz|r)?\$|[€£¥₹]|(?<![a-z])(?:usd|eur|gbp|chf|sek|nok|dkk|aud|cad|jpy|cny|inr|pln)(?![a-z])",
    re.IGNORECASE,
)


def _readings(text: str) -> dict[str, float]:
    """The number that `text` is under each decimal mark that can read it."""
    text = text.replace("−", "-")
    return {
        mark: float(text.translate(_TO_PLAIN[mark]))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def without_symbol(text: str) -> tuple[str, str | None]:
    """'($1,900.00)' as '-1,900.00' and '$'; '40 %' as '40' and '%'."""
    symbol = "%" if text.endswith("%") else None
    if found := CURRENCY.search(text):
        symbol = found[0]
        text = text[: found.start()] + text[found.end() :]
    else:
        text = text.removesuffix("%")
    text = re.sub(r"^\((.*)\)$", r"-\1", text.strip())
    return re.sub(r"^([+-])\s+", r"\1", text).strip(), symbol


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    marks: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in marks)):
            readings = _readings(cell) or _readings(without_symbol(cell)[0])
            if len(readings) == 1:
                marks.update(readings)
    return marks


def parse_number(cell: Any, decimal: str | None) -> float:
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return float(cell)
    text = str(cell)
    if decimal == "." and _PATTERNS["."].fullmatch(text):
        return float(text.translate(_TO_PLAIN["."]))
    readings = _readings(text)
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if readings and decimal:
        return readings[decimal]
    if readings:
        raise ValueError(
            f"'{text}' is ambiguous: {readings['.']:g} with a decimal point, {readings[',']:g} "
            'with a decimal comma; drop the thousands separator, or set decimal = "." or "," in '
            "the case.toml of a case's own tables"
        )
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return -math.inf if text.startswith("-") else math.inf
    raise ValueError(f"'{text}' is not a number; type one, or leave the cell blank for its default")


def parse_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        # A column of whole numbers with one blank, such as `parent`, arrives as floats.
        return str(int(cell))
    text = str(cell)
    return text[1:] if text.startswith("'") and _needs_escape(text) else text


def _needs_escape(text: str) -> bool:
    bare = text.lstrip("'")
    return bool(_FORMULA.match(bare) or TOTAL.search(bare) or FOOTNOTE.match(bare))


def as_own_text(text: str) -> str:
    """`text` as a cell that `parse_text` restores, where it cannot be taken for anything else."""
    return "'" + text if text.startswith("'") and _needs_escape(text) else text


def as_inert_text(text: str, *, is_case: bool = False) -> str:
    """`text` as a cell that no spreadsheet runs as a formula, and `parse_text` restores.

    In a case's own table it must not be taken for a total or a footnote either.
    """
    return "'" + text if (_needs_escape(text) if is_case else _FORMULA.match(text)) else text
