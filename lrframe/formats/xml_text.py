"""Characters that XML cannot hold, or would change. A workbook spells them as _x000D_."""

from __future__ import annotations

import re

_UNFIT = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_SPELT = re.compile(r"_x(00[01][0-9A-F]|005F|D[89A-F][0-9A-F]{2}|FFF[EF])_")


def as_xml_text(text: str) -> str:
    return _UNFIT.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def from_xml_text(text: str) -> str:
    return _SPELT.sub(lambda found: chr(int(found[1], 16)), text) if "_x" in text else text
