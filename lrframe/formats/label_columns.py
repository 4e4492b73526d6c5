"""The columns of labels that a result's frames have, which are no data if one is handed back."""

from __future__ import annotations

from lrframe.model import Case
from lrframe.tables.layout import Layout
from lrframe.tables.parsing.labels import MARK
from lrframe.tables.parsing.table import Table

#: The column that names the asset of a row, in every frame that has rows of assets.
ASSET = "asset"


def drop_labels(table: Table, layout: Layout, case: Case, key: str) -> None:
    """A table without the column `key` is wide, and its headings are names."""
    names = {name for parts in case.parts.values() for part in parts for name in part.labels}
    unwanted = {ASSET, *names - set(layout.names), *(MARK + name for name in names)}
    header = table.lines[table.header_at(layout)][1] if table.lines else []
    if key in header and (gone := {at for at, cell in enumerate(header) if cell in unwanted}):
        table.lines = [
            (line, [cell for at, cell in enumerate(row) if at not in gone])
            for line, row in table.lines
        ]
