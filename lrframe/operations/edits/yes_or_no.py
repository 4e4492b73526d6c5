"""The words for yes and no, which tables, edits and studies all take."""

from __future__ import annotations

from typing import Any

_FLAGS = dict.fromkeys(("1", "1.0", "1,0", "yes", "y", "true", "on", "wahr", "vrai"), True)
_FLAGS |= dict.fromkeys(("0", "0.0", "0,0", "no", "n", "false", "off", "falsch", "faux"), False)


def is_flag(cell: Any) -> bool:
    return str(cell).lower() in _FLAGS


def parse_flag(cell: Any) -> bool:
    try:
        return _FLAGS[str(cell).strip().lower()]
    except KeyError:
        raise ValueError(f"'{cell}' is not understood; write yes or no (on or off)") from None
