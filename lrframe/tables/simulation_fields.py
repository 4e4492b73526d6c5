"""The tables that a simulation takes beside its case."""

from __future__ import annotations

import math

from lrframe.tables.layout import PERIOD, REQUIRED, UNIT, Layout, number

ACTUALS = Layout(
    "actuals",
    (
        PERIOD._replace(meaning="evenly spaced timestamps, or consecutive numbers"),
        number("demand", "MW", None, "without it, the forecast"),
        number("reserve", "MW", None, "likewise; any other column names an asset, bus or product"),
    ),
)
OUTAGES = Layout(
    "outages",
    (
        UNIT,
        PERIOD._replace(default=REQUIRED, meaning="when it trips: a timestamp, or a period"),
        number("duration", "h", math.inf, "until it is repaired"),
    ),
)
OUTAGE_RATES = Layout(
    "outage_rates",
    (
        UNIT,
        number("rate", "", REQUIRED, "the share of the time that it is out"),
        number("repair_hours", "h", REQUIRED, "the mean length of an outage"),
    ),
)
SIMULATION_TABLES = ACTUALS, OUTAGES, OUTAGE_RATES
