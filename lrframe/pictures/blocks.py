"""The parts of a report that are text: headings, notes and tables."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from html import escape

import pandas as pd

from lrframe.pictures.axes import MOST_LABELS
from lrframe.simulation.results.simulation import STATISTICS

MOST_ROWS = 2000
MOST_GROUPINGS = 2
# A smaller number is shown as zero.
ROUNDING = 1e-9


def heading(title: str, facts: Mapping[str, object]) -> str:
    items = (
        f"<div><dt>{escape(k)}</dt><dd>{escape(str(v))}</dd></div>"
        for k, v in facts.items()
        if v is not None
    )
    return f"<title>{escape(title)}</title><h1>{escape(title)}</h1><dl>{''.join(items)}</dl>"


def _number(value: float) -> str:
    return f"{value:,.2f}" if abs(value) >= 1 or abs(value) < ROUNDING else f"{value:.4g}"


def table(title: str, frame: pd.DataFrame, *, shown: bool = False) -> str:
    if len(frame) > MOST_ROWS:
        title += f" (the first {MOST_ROWS:,} of {len(frame):,} rows)"
    rows = frame.head(MOST_ROWS).to_html(index=False, border=0, na_rep="", float_format=_number)
    content = f'<summary>{escape(title)}</summary><div class="table">{rows}</div>'
    return f"<details{' open' * shown}>{content}</details>"


def statistics(label: str, frame: pd.DataFrame) -> str:
    headings = {name: f"{name} ({unit})" for name, unit in STATISTICS.items()}
    return table(f"Statistics by {label}", frame.rename(columns=headings), shown=True)


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def settings(record: Mapping[str, object]) -> str:
    text = escape(json.dumps(record, indent=2))
    return f"<details><summary>Settings</summary><pre>{text}</pre></details>"


def telling_labels(of_units: Iterable[Mapping[str, str]]) -> list[str]:
    """The first few that put the units into a handful of groups."""
    values: dict[str, set[str]] = {}
    for name, text in (pair for labels in of_units for pair in labels.items()):
        values.setdefault(name, set()).add(text)
    telling = [name for name, texts in values.items() if 1 < len(texts) <= MOST_LABELS]
    return telling[:MOST_GROUPINGS]
