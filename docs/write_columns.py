"""Rewrites the tables of columns in reference/columns.md from lrframe's one list of fields."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from lrframe.tables import fields, layout
from lrframe.tables.simulation_fields import SIMULATION_TABLES

PAGE = Path(__file__).parent / "reference" / "columns.md"
MARK = "<!-- The rest of this page is written by docs/write_columns.py. -->\n"


def _default(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    words = {layout.REQUIRED: "required", None: "", math.inf: "none", -math.inf: "long off"}
    return words.get(value, str(value).removesuffix(".0"))


def _table(title: str, columns: Sequence[layout.Field], wide: str | None = None) -> str:
    rows = "".join(
        f"| {f.name} | {f.unit} | {_default(f.default)} | {f.meaning} |\n" for f in columns
    )
    note = f"\nIf this table is wide, its cells are `{wide}`.\n" if wide else ""
    return f"\n### {title}\n\n| Name | Unit | Default | Meaning |\n|---|---|---|---|\n{rows}{note}"


def page() -> str:
    parts = [_table(f"{t.name}.csv", t.fields, t.wide) for t in fields.CASE_TABLES.values()]
    parts.append(
        _table(
            "case.toml, or a sheet named case",
            (*fields.MODEL_SETTINGS, fields.BASE_MVA, *fields.READING_SETTINGS),
        )
    )
    parts.append("\n## Tables given beside a case\n")
    parts += [
        _table(t.name, t.fields, t.wide) for t in (fields.PRICES, fields.SCHEDULE, fields.PATHS)
    ]
    parts += [_table(t.name, t.fields) for t in SIMULATION_TABLES]
    return PAGE.read_text("utf-8").partition(MARK)[0] + MARK + "".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
