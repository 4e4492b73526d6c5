"""Egret's interfaces and security constraints as side constraints."""

from __future__ import annotations

import math
from collections.abc import Iterator

from lrframe.interop.egret.document import Document
from lrframe.interop.json_document import Entry
from lrframe.model import Constraint, Term
from lrframe.model.constraints import LINE_FLOW
from lrframe.model.errors import suggest
from lrframe.model.series import Series, compact

BOUNDS = {
    "interface": ("minimum_limit", "maximum_limit"),
    "security_constraint": ("lower_bound", "upper_bound"),
}


def constraints_of(document: Document) -> Iterator[Constraint]:
    names = set()
    interfaces = ["interface"] if document.has_network else []
    for kind in [*interfaces, "security_constraint"]:
        entries = document.each(kind)
        for name, entry in () if entries and document.source.ignores(kind) else entries.items():
            terms = _lines(document, entry) if kind == "interface" else _outputs(document, entry)
            lower, upper = (
                _bound(document, entry, key, none)
                for key, none in zip(BOUNDS[kind], (-math.inf, math.inf), strict=True)
            )
            price = (
                document.fixed(entry, "violation_penalty")
                if entry.has("violation_penalty")
                else None
            )
            if name in names:
                name += f" ({kind})"
            names.add(name)
            yield Constraint(name, tuple(terms), lower, upper, price, origin=entry.where)


def _bound(document: Document, entry: Entry, key: str, none: float) -> Series:
    given = entry.get(key, None)
    values = entry.child(key).items("values") if isinstance(given, dict) else [given]
    if isinstance(given, dict) and len(values) != document.periods:
        raise entry.error(
            key, f"{len(values)} values for {document.periods} periods; give one for each"
        )
    return compact(
        none if value in (None, none) else entry.as_number(key, value) for value in values
    )


def _lines(document: Document, entry: Entry) -> Iterator[Term]:
    lines = entry.items("lines")
    signs = entry.items("line_orientation")
    if len(lines) != len(signs):
        raise entry.error("line_orientation", "give 1 or -1 for each of its lines")
    in_service = document.each("branch")
    known = document.elements.members("branch", {})
    for line, sign in zip(map(str, lines), signs, strict=True):
        if line not in known:
            raise entry.error("lines", f"there is no branch '{line}'; {suggest(line, known)}")
        if line in in_service:
            yield Term(line, entry.as_number("line_orientation", sign), LINE_FLOW)


def _outputs(document: Document, entry: Entry) -> Iterator[Term]:
    if entry.text("security_constraint_type") != "pg":
        raise entry.error("security_constraint_type", "Egret knows only pg; write that")
    coefficients = entry.child("coefs").child("values")
    for kind in coefficients.value:
        if kind not in ("generator", "storage"):
            raise coefficients.error(kind, "give coefficients of generator or storage")
        of_kind = coefficients.child(kind)
        known = document.elements.members(kind, {})
        for name in of_kind.value:
            if name not in known:
                raise of_kind.error(name, f"there is no such {kind}; {suggest(name, known)}")
            # What is out of service, or ignored, gives nothing.
            if (kind, name) in document.names:
                yield Term(document.names[kind, name], compact(document.series(of_kind, name)))
