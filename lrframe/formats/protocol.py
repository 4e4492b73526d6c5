"""The protocol that a reader of case files implements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from lrframe.formats.files import read_json
from lrframe.model import Case, InputError
from lrframe.operations.time_span import Span
from lrframe.tables.timeline import Horizon


@dataclass
class Source:
    """What the user gave as a case: a `path`, or some other Python `value`.

    A reader appends to `notes` whatever the user should know about how the case was read.
    """

    path: Path | None
    value: object = None
    ignore: frozenset[str] = frozenset()
    notes: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    # For self-scheduling: the prices' periods, which a case with no demand table takes.
    _horizon: Horizon | None = None
    # For the case inside a result, whose digests show that it is just as lrframe wrote it.
    _is_verbatim: bool = False
    # The part that is wanted. A reader may leave out the rest, which is cut off anyway.
    _span: Span = field(default_factory=Span)

    def starts_with(self, *signatures: bytes) -> bool:
        if self.path is None or not self.path.is_file():
            return False
        with self.path.open("rb") as file:
            return file.read(16).startswith(signatures)

    @cached_property
    def json(self) -> dict[str, Any]:
        """The JSON object that the source holds; empty if it does not look like one."""
        if isinstance(self.value, dict):
            return self.value
        if self.path is None or not self.path.is_file():
            return {}
        try:
            document = read_json(self.path, self.notes)
        except InputError:
            if ".json" in self.path.name.lower() or self.starts_with(b"{", b"\x1f\x8b"):
                raise
            return {}
        return document if isinstance(document, dict) else {}

    def ignores(self, feature: str) -> bool:
        """Whether the user asked to drop a feature. If so, that is recorded."""
        if feature in self.ignore and feature not in self.ignored:
            self.ignored.append(feature)
        return feature in self.ignore

    def refuse(
        self, feature: str, found: str, effect: str = "solves the case as if that were not there"
    ) -> None:
        """Stop at something that lrframe does not model, unless the user asked to drop it.

        `effect` tells the user what dropping it does.
        """
        if not self.ignores(feature):
            raise InputError(
                f"{found}, which lrframe does not model; remove it, or pass --ignore {feature}, "
                f"which {effect}"
            )


class Reader(ABC):
    """Turns one format into a Case. The first line of its docstring describes it to users."""

    name: ClassVar[str]

    @classmethod
    @abstractmethod
    def recognises(cls, source: Source) -> bool:
        """Whether the content is in this format."""

    @classmethod
    @abstractmethod
    def read(cls, source: Source) -> Case:
        """The case, or an InputError that says what is wrong with it."""
