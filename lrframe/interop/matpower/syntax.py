"""The literal values that a MATLAB file assigns. Nothing in it is ever run."""

from __future__ import annotations

import re
from typing import TypeAlias

import numpy as np

from lrframe.model import InputError
from lrframe.model.arrays import Floats

Value: TypeAlias = float | str | Floats | list[list[str]]

_TEXT = r"'(?:[^'\n]|'')*'|\"[^\"\n]*\""
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_REMARK = re.compile(rf"({_TEXT})|(\.\.\.[^\n]*\n)|[%#][^\n]*")
_BETWEEN = re.compile(r"(?:[\s;,]+|function\b[^\n]*|(?:end|endfunction|return)\b(?![.\w]|\s*=))*")
_ASSIGNMENT = re.compile(
    rf"([A-Za-z][\w.]*)\s*=[ \t\v]*(\[[^\]]*\]|\{{(?:{_TEXT}|[^}}'\"])*\}}|{_TEXT}|[-+.\w]+)"
    r"(?=[ \t\v]*(?:[;,\n]|\Z))"
)
_CELL = re.compile(rf"{_TEXT}|[;\n]|[^\s,;]+")
# It stands for a line that is continued: blank within a row, but still counted as a line.
_CONTINUED = "\v"
MOST_QUOTED = 60


def read_assignments(text: str) -> dict[str, Value]:
    """By name, without the struct's own: `mpc.bus` is "bus"."""
    text = re.sub(r"\r\n?", "\n", text)
    text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), text)
    text = _REMARK.sub(lambda found: _CONTINUED if found[2] else found[1] or "", text)
    values: dict[str, Value] = {}
    at = 0
    while (at := _skip(text, at)) < len(text):
        found = _ASSIGNMENT.match(text, at)
        if found is None:
            raise _computed(text, at, text[at:].split("\n", 1)[0])
        name = found[1].split(".", 1)[-1]
        if name in values:
            raise InputError(f"line {_line(text, at)}: {found[1]} is set twice; keep one")
        values[name] = _value(text, found)
        at = found.end()
    return values


def _skip(text: str, at: int) -> int:
    between = _BETWEEN.match(text, at)
    return between.end() if between else at


def _line(text: str, at: int) -> int:
    return text.count("\n", 0, at) + text.count(_CONTINUED, 0, at) + 1


def _computed(text: str, at: int, code: str) -> InputError:
    return InputError(
        f"line {_line(text, at)}: '{code.strip()[:MOST_QUOTED]}' is not plain data, and lrframe "
        "never runs a file that computes its values; load it in MATPOWER, and write it out with "
        "savecase"
    )


def _value(text: str, assignment: re.Match[str]) -> Value:
    literal = assignment[2]
    if literal[0] == "[":
        return _matrix(text, assignment)
    if literal[0] == "{":
        return _cells(literal[1:-1])
    if literal[0] in "'\"":
        return _unquoted(literal)
    try:
        return float(literal)
    except ValueError:
        raise _computed(text, assignment.start(), assignment[0]) from None


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace("''", "'") if cell[0] in "'\"" else cell


def _cells(body: str) -> list[list[str]]:
    rows: list[list[str]] = [[]]
    for cell in _CELL.findall(body):
        if cell in ";\n":
            rows.append([])
        else:
            rows[-1].append(_unquoted(cell).strip())
    return [row for row in rows if row]


def _matrix(text: str, assignment: re.Match[str]) -> Floats:
    rows: list[list[float]] = []
    for found in re.finditer(r"[^;\n]+", assignment[2][1:-1]):
        at = assignment.start(2) + 1 + found.start()
        try:
            row = [*map(float, found[0].replace(",", " ").split())]
        except ValueError:
            raise _computed(text, at, found[0]) from None
        if row and rows and len(row) != len(rows[0]):
            raise InputError(
                f"line {_line(text, at)}: this row of {assignment[1]} has {len(row)} numbers, but "
                f"the first has {len(rows[0])}; give them all as many"
            )
        if row:
            rows.append(row)
    return np.array(rows) if rows else np.empty((0, 0))
