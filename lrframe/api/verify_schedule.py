"""`verify_schedule`, for a schedule in a file or a frame."""

from __future__ import annotations

from lrframe.formats.grids import TableSource
from lrframe.formats.lookup import Start, read_case
from lrframe.formats.schedules import read_schedule
from lrframe.verify.verifier import Verdict, verify


def verify_schedule(
    case: object, schedule: TableSource, *, start: Start = None, hours: float | None = None
) -> Verdict:
    """Check a schedule against every rule of a case, and price it, with no solver's help.

    The verdict is true if the schedule is feasible; it has `cost` and `violations`.
    """
    loaded = read_case(case, start=start, hours=hours)
    return verify(loaded, read_schedule(loaded, schedule))
