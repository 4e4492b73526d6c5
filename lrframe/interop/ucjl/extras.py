"""What format 0.5 holds for other problems than ours: AC power flow, and investment."""

from __future__ import annotations

import math

from lrframe.interop.json_document import Entry
from lrframe.interop.ucjl.instance import Instance

# The tool's manual and its sample files spell the reactive limits differently.
AC_ASSET_KEYS = (
    "Minimum reactive power (MVAr)",
    "Maximum reactive power (MVAr)",
    "Reactive power min (MVAr)",
    "Reactive power max (MVAr)",
    "Voltage set-point (p.u.)",
)


def pass_over_ac(file: Instance, name: str, entry: Entry, *keys: str) -> None:
    """Accept keys that only the tool's AC formulations use, with a note."""
    entry.skip(*keys)
    if any(map(entry.has, keys)):
        file.differs(name, "its data for AC power flow has no bearing, as flows are DC")


def refuse_investment(file: Instance, entry: Entry) -> None:
    key = "Investment cost ($)"
    if any(file.series(entry, key, 0)):
        file.source.refuse(
            "investment",
            f"{entry.place(key)}: a decision whether to build it",
            "takes every candidate as built, once and at no cost",
        )


def check_asset(file: Instance, name: str, entry: Entry) -> None:
    """For a generator or a storage unit."""
    refuse_investment(file, entry)
    pass_over_ac(file, name, entry, *AC_ASSET_KEYS)


def check_apparent_power(file: Instance, name: str, entry: Entry) -> None:
    """A storage unit's rating can bind without reactive power only if a rate is above it."""
    key = "Apparent power limit (MVA)"
    rates = (max(file.series(entry, f"Maximum {way} rate (MW)")) for way in ("charge", "discharge"))
    if entry.number(key, math.inf) < max(rates):
        file.source.refuse(
            "apparent_power",
            f"{entry.place(key)}: a rating below a maximum rate",
            "lets it run up to its maximum rates",
        )
    pass_over_ac(file, name, entry, key)
