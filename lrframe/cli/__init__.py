"""The command line. Commands import what they need when they run, so that help is instant."""

from __future__ import annotations

import atexit
import gc
import sys

import typer

from lrframe.cli import cases, runs, simulations
from lrframe.cli.common import BAD_INPUT, INFEASIBLE, INTERRUPTED, say

# At Python's own 700, sweeping the libraries' objects takes a tenth of a run of a few seconds.
OBJECTS_BETWEEN_SWEEPS = 100_000

app = typer.Typer(
    help="Unit commitment by Lagrangian relaxation: prices, a verified schedule, a certified gap.",
    epilog="Exit codes: 0 done, 2 bad input, 3 shown infeasible, 4 no schedule, 130 interrupted.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    runs.solve,
    simulations.simulate,
    runs.self_schedule,
    runs.study,
    runs.evaluate,
    runs.price,
    runs.report,
    cases.verify,
    cases.check,
    cases.convert,
    cases.tree,
    cases.plugins,
):
    app.command()(command)
app.command("compile")(cases.compile_kernels)


def main() -> None:
    from lrframe.run.display import notices

    for stream in (sys.stdout, sys.stderr):
        # A name in any script must be printable on any terminal.
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    # The last sweep of numba's objects would take a tenth of a small run.
    atexit.register(gc.freeze)
    gc.set_threshold(OBJECTS_BETWEEN_SWEEPS)
    try:
        with notices(say):
            app()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except MemoryError:
        say("error: the case needs more memory than there is; split it, or use fewer threads")
        sys.exit(BAD_INPUT)
    except Exception as error:
        from lrframe.model import LrframeError
        from lrframe.model.errors import Infeasible

        if not isinstance(error, LrframeError):
            raise
        say("\n".join(f"error: {line}" for line in str(error).splitlines()))
        sys.exit(INFEASIBLE if isinstance(error, Infeasible) else BAD_INPUT)
