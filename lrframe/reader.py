"""The protocol that a reader of case files implements."""

from lrframe.formats.protocol import Reader, Source

__all__ = ["Reader", "Source"]
