"""Where a study's runs are done: here, in local processes, or on a Dask cluster.

Workers get the case and return the result, so no disk need be shared. Only a local rolling run
or simulation saves by itself, window by window or day by day.
"""

from __future__ import annotations

import logging
import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from typing import Any, TypeAlias

from lrframe.model import InputError, LrframeError
from lrframe.operations.fixed_statuses import with_statuses
from lrframe.plugin.extras import require
from lrframe.study.changes import changed
from lrframe.study.plan import Job
from lrframe.study.priced import Priced, settle_by
from lrframe.study.simulation_runs import Simulated, simulate_job

# What a job gives, or the reason why it gives nothing.
Outcome: TypeAlias = Priced | Simulated | str
Done: TypeAlias = tuple[Job, Outcome]

LOST = "its worker died while running it, perhaps for lack of memory"
CONNECT_SECONDS = 10


def work(job: Job, threads: int) -> Outcome:
    from lrframe.api.solve import solve

    if isinstance(job.case, str):
        return job.case
    try:
        if job.inputs:
            return simulate_job(job, job.inputs, threads)
        if (result := job.solved) is None:
            case = with_statuses(job.case, job.statuses) if job.statuses else job.case
            config = {"threads": threads} | job.settings
            result = solve(changed(case, job.changes), config=config, out=job.out)
        return settle_by(result, job.rules if result.stop_reason != "interrupted" else ())
    except LrframeError as error:
        return str(error)
    except Exception as error:  # One run's crash must not end the study.
        return f"{type(error).__name__}: {error}"


def locally(jobs: Sequence[Job], workers: int | None, *, is_saved: bool) -> Iterator[Done]:
    from lrframe.oracle_pool.pool import available_cores

    cores = available_cores()
    asked = max(job.settings.get("threads") or 1 for job in jobs)
    count = min(workers or max(cores // asked, 1), len(jobs))
    threads = max(cores // count, 1)
    # In this process, a run that crashed would stop a saved study at the same place every time.
    if workers == 1 or (count == 1 and not is_saved):
        yield from ((job, work(job, threads)) for job in jobs)
        return
    waiting = deque(jobs)
    while waiting:
        suspects: list[Job] = []
        yield from _in_processes(waiting, count, threads, suspects)
        # A death takes down the whole pool, so each run that was under way is tried on its own.
        for job in suspects:
            guilty: list[Job] = []
            yield from _in_processes(deque([job]), 1, cores, guilty)
            yield from ((each, LOST) for each in guilty)


def _in_processes(waiting: deque[Job], count: int, threads: int, lost: list[Job]) -> Iterator[Done]:
    """Run jobs until none waits or a worker dies; those then under way are put in `lost`."""
    from loky import ProcessPoolExecutor

    one_each = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    lifeline, held_end = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(
        count, env=one_each, initializer=_follow_parent, initargs=(lifeline,)
    )
    running: dict[Future[Outcome], Job] = {}
    try:
        while waiting or running:
            while waiting and len(running) < count:
                future = pool.submit(work, waiting[0], threads)
                running[future] = waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                outcome = future.result()
                yield running.pop(future), outcome
    except BrokenExecutor:
        lost += running.values()
    finally:
        # Workers that are still busy end with the pipe: loky's own kill needs psutil or pgrep.
        if running:
            held_end.close()
        pool.shutdown()
        held_end.close()
        lifeline.close()


def _follow_parent(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent, and end when it closes the pipe or dies, on any system."""
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_cluster(jobs: Sequence[Job], scheduler: Any) -> Iterator[Done]:
    """`scheduler` is an address or a Client. Dask gives a lost worker's runs to another."""
    distributed = require("distributed", "dask", "Running on a scheduler")
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            try:
                client = stack.enter_context(
                    distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"scheduler: cannot reach {scheduler} ({error}); check the address"
                ) from None
        if not client.nthreads():
            logging.getLogger("lrframe").warning(
                "The scheduler has no workers yet; waiting for one."
            )
        # One thread each: a Dask worker already runs as many tasks as it has cores.
        running = {client.submit(work, job, 1, pure=False): job for job in jobs}
        stack.callback(
            lambda: running and client.status == "running" and client.cancel(list(running))
        )
        for future in distributed.as_completed(running, loop=client.loop):
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = LOST
            except Exception as error:
                raise InputError(
                    f"scheduler: the cluster failed ({type(error).__name__}: {error}); "
                    "check that it runs, "
                    "with this version of lrframe on every worker, and run the study again"
                ) from None
            yield running.pop(future), outcome
            future.release()
