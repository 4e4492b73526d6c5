import gc
import os
import signal

from numba.core import event

import lrframe
from lrframe.run.compiler_watch import watching_compiler

KAZARLIS = 563_937.69


def test_a_time_limit_returns_what_there_is():
    result = lrframe.solve("kazarlis10", time_limit=0)
    assert (result.status, result.stop_reason, result.cost) == ("bound_only", "time_limit", None)
    assert result.dual_bound < KAZARLIS
    assert result.prices.attrs["kind"] == "unconverged"
    assert result.schedule.empty


def test_ctrl_c_returns_the_best_so_far(ctrl_c_as_on_a_terminal):
    def interrupt_once_scheduled(row):
        if row.best_cost > 0:
            os.kill(os.getpid(), signal.SIGINT)

    result = lrframe.solve("windy-day", gap=0, progress=interrupt_once_scheduled)
    assert (result.status, result.stop_reason) == ("feasible", "interrupted")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_run_that_ends_while_another_thread_compiles_leaves_the_collector_on():
    with watching_compiler():
        event.start_event("numba:compile")
        assert not gc.isenabled()
    event.end_event("numba:compile")
    assert gc.isenabled()
