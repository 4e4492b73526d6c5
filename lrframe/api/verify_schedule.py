"""`verify_schedule`, for a schedule in a file or a frame."""

from __future__ import annotations

from lrframe.formats.grids import TableSource
from lrframe.formats.lookup import Start, read_case
from lrframe.formats.schedules import read_schedule
from lrframe.verify.verifier import Verdict, verify


def verify_schedule(
    case: object, schedule: TableSource, *, start: Start = None, hours: float | None = None
) -> Verdict:
    """Check a schedule against every rule of a case, and cost it, with no solver's help.

    Parameters
    ----------
    case : Case, str or path
        A case, or anything that `read_case` takes.
    schedule : frame or path
        A table like `Result.schedule`.
    start, hours : optional
        A part of the case: its first period, as a number or timestamp, and its length.

    Returns
    -------
    Verdict
        It is true if the schedule is feasible, and has `cost` and `violations`.
    """
    loaded = read_case(case, start=start, hours=hours)
    return verify(loaded, read_schedule(loaded, schedule))
