"""One run of a study of simulations: how it is done, saved and found again.

Its folder is a simulation's own. A worker on a cluster is sent what that holds, and sends it back.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from lrframe.api.simulate import simulate_inputs
from lrframe.formats.atomic import finish_writing, inside, write_files
from lrframe.formats.files import read_json
from lrframe.simulation.inputs import Inputs
from lrframe.simulation.results.day_tables import TABLES
from lrframe.simulation.results.simulation import Simulation, load_simulation
from lrframe.simulation.results.store import RECORD
from lrframe.simulation.settings import read_simulation_settings
from lrframe.study.changes import changed
from lrframe.study.plan import Job

FAILURE = "failure.json"


class Simulated(NamedTuple):
    """`held` is for a study with no folder, and `files` for one that the worker cannot reach."""

    status: str
    held: Simulation | None = None
    files: Mapping[str, bytes] | None = None


def simulate_job(job: Job, inputs: Inputs, threads: int) -> Simulated:
    chosen, of_runs = read_simulation_settings({"threads": threads} | job.settings, {})
    for name, value in job.changes.items():
        sets = isinstance(value, Mapping) and "set" in value
        inputs = inputs.edited(partial(changed, changes={name: value}), sets=sets)
    if job.files is None:
        simulation = simulate_inputs(inputs, chosen, of_runs, job.out)
        return Simulated(simulation.status, None if job.out else simulation)
    with TemporaryDirectory(prefix="lrframe-") as scratch:
        folder = Path(scratch)
        _put(folder, job.files)
        status = simulate_inputs(inputs, chosen, of_runs, folder).status
        return Simulated(status, files=_files_in(folder))


def _files_in(folder: Path) -> dict[str, bytes]:
    """Those of the simulation, with its record last."""
    finish_writing(folder)
    if not (folder / RECORD).is_file():
        return {}
    paths = [path for table in TABLES for path in folder.glob(f"{table}/*.parquet")]
    paths += folder.glob("days/*.json")
    paths += [folder / name for name in inside(read_json(folder / RECORD).get("files", ()))]
    paths.append(folder / RECORD)
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in paths if p.is_file()}


def _put(folder: Path, files: Mapping[str, bytes]) -> None:
    if files:
        write_files(folder, files, replacing=files)


def saved_run(folder: Path) -> Simulation | str | None:
    """Its simulation, finished or not; or why it failed; or None if it has not begun."""
    finish_writing(folder)
    if (folder / FAILURE).is_file():
        return str(read_json(folder / FAILURE)["message"])
    return load_simulation(folder) if (folder / RECORD).is_file() else None


def is_due(folder: Path, retry_failed: bool) -> bool:
    saved = saved_run(folder)
    if isinstance(saved, str):
        return retry_failed
    return saved is None or saved.status == "interrupted"


def going_on(job: Job, folder: Path, *, is_local: bool) -> Job:
    """The job, with the days that it has saved. An earlier failure no longer counts."""
    (folder / FAILURE).unlink(missing_ok=True)
    return job._replace(out=folder) if is_local else job._replace(files=_files_in(folder))


def save_run(folder: Path, outcome: Simulated | str) -> None:
    if isinstance(outcome, str):
        _put(folder, {FAILURE: (json.dumps({"message": outcome}, indent=2) + "\n").encode()})
    elif outcome.files:
        _put(folder, outcome.files)
