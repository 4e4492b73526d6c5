"""The columns of the tables for modes, transitions and trajectories."""

from __future__ import annotations

from lrframe.model import Mode, Transition
from lrframe.tables.layout import REQUIRED, UNIT, Field, Layout, columns_of, number

MODES = Layout(
    "modes",
    (
        UNIT,
        Field("mode", "text", "", REQUIRED, "its name; a blank in another column takes the unit's"),
        *columns_of(Mode),
        Field("excludes", "text", "", None, "reserve products that it cannot hold, parted by ;"),
    ),
)
TRANSITIONS = Layout("transitions", (UNIT, *columns_of(Transition)))
START_STOP_CURVES = Layout(
    "start_stop_curves",
    (
        UNIT,
        number("step", "", REQUIRED, "1 is the period next to the run, 2 the one beyond it"),
        number("before_start", "MW", None, "output so many periods before the first one on"),
        number("after_stop", "MW", None, "output so many periods after the last one on"),
    ),
)
PLANT_TABLES = MODES, TRANSITIONS, START_STOP_CURVES
#: By column of start_stop_curves, its field of a Unit.
CURVE_COLUMNS = {"before_start": "startup_curve", "after_stop": "shutdown_curve"}
