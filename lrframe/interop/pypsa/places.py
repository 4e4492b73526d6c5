"""Where in its tables each part of a PyPSA network stood, for messages."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass
class Places:
    """Empty for a network that came from no tables. A `kind` is a component, such as Load."""

    #: By kind, its file or sheet.
    tables: dict[str, str] = field(default_factory=dict)
    #: By kind and name, its row there.
    rows: dict[tuple[str, str], int] = field(default_factory=dict)
    #: By kind and attribute, its file or sheet, and each snapshot's row there.
    series: dict[tuple[str, str], tuple[str, list[int]]] = field(default_factory=dict)

    def of(self, kind: str, name: str) -> str:
        if (kind, name) in self.rows:
            return f"{self.tables[kind]}, row {self.rows[kind, name]} ('{name}')"
        return f"{kind} '{name}'"

    def of_series(self, kind: str, key: str, snapshot: int | None = None) -> str | None:
        if (kind, key) not in self.series:
            return None
        source, lines = self.series[kind, key]
        return source if snapshot is None else f"{source}, row {lines[snapshot]}"
