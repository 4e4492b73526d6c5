"""`run_study`: plan the runs, do those that are not saved yet, and save each as it ends."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Generator, Iterable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from lrframe.formats.atomic import write_files
from lrframe.formats.lookup import Start, as_words
from lrframe.model import InputError
from lrframe.plugin.extras import require
from lrframe.results.storage import SUMMARY, earlier_files, load_result
from lrframe.run.display import status_line
from lrframe.study.changes import SPAN
from lrframe.study.plan import Job, find_cases, plan, read_study_file
from lrframe.study.priced import Priced, save_settlement, saved_facts
from lrframe.study.simulation_plan import is_of_simulations, plan_simulations, without_switch
from lrframe.study.simulation_runs import Simulated, going_on, is_due, save_run
from lrframe.study.simulation_study import SimulationStudy
from lrframe.study.study import INDEX, OF_SIMULATIONS, Study, run_folder, saved_summary
from lrframe.study.workers import Done, Outcome, locally, on_cluster
from lrframe.tables.fields import FORMAT_VERSION


def run_study(
    cases: object,
    *,
    vary: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    ignore: Iterable[str] = (),
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    retry_failed: bool = False,
    progress: bool = False,
    start: Start = None,
    hours: float | None = None,
) -> Study:
    """Solve every case with every combination of what is varied.

    Parameters
    ----------
    cases : path, case, list or mapping
        A study.toml; or one case, a list of cases and globs, or a mapping from labels to cases.
    vary : mapping, optional
        From settings, and changes such as `scale_demand`, to lists of values.
    settings : mapping, optional
        What is common to all runs. Each run is a simulation if `simulate` is true here, or if
        `actuals`, `outages`, `outage_rates` or a setting that only `simulate` has is given or
        varied.
    ignore : iterable of str
        Features to drop: "network", "storage", "inflow", "ancillary_services", "constraints",
        "time_varying", or a name that a reader refused.
    out : path, optional
        A folder in which each run is saved as it ends. No run that is there is repeated.
    workers : int, optional
        How many local processes share the runs. By default, one per core.
    scheduler : str or Client, optional
        A Dask cluster to use in their place.
    retry_failed : bool
        Whether to repeat the runs in `out` that failed.
    progress : bool
        Whether to show how many runs are done.
    start, hours : optional
        A part of each case. They may also be settings, or be varied.

    Returns
    -------
    Study
        The runs, as long frames.
    """
    base = Path()
    if isinstance(cases, str | os.PathLike) and Path(cases).suffix.lower() == ".toml":
        base = Path(cases).parent
        file = read_study_file(Path(cases))
        cases = file.cases
        ignore = (*file.ignore, *as_words(ignore))
        vary = file.vary | dict(vary or {})
        settings = file.settings | dict(settings or {})
    check_workers(workers, scheduler)
    vary = dict(vary or {})
    settings = dict(settings or {})
    settings |= {
        name: value for name, value in (("start", start), ("hours", hours)) if value is not None
    }
    folder = None if out is None else Path(out)
    if is_of_simulations(vary, settings):
        jobs = plan_simulations(cases, base, vary, settings, as_words(ignore))
        return _run_simulations(jobs, folder, workers, scheduler, retry_failed, progress)
    settings = without_switch(settings)
    # A span that all runs share is taken as the cases are read, which may spare reading the rest.
    span = {} if vary.keys() & SPAN else {name: settings.pop(name, None) for name in SPAN}
    found = find_cases(cases, base, ignore=as_words(ignore), **span)
    for label, case in found.items():
        for note in () if isinstance(case, str) else case.notes:
            logging.getLogger("lrframe").info("note: %s: %s", label, note)
    jobs = plan(found, vary, settings)
    jobs = [_as_saved(job, folder) for job in jobs] if folder else jobs
    index = [
        {"run": job.name, "labels": job.labels} | ({"rule": [*job.rules[0]]} if job.rules else {})
        for job in jobs
    ]
    study = Study(index, folder)
    runs_of = dict[str, Job]()
    for job in jobs:
        rules = runs_of[job.name].rules if job.name in runs_of else ()
        runs_of[job.name] = job._replace(rules=tuple(dict.fromkeys(rules + job.rules)))
    due = list(runs_of.values())
    if folder:
        _write(folder, INDEX, {"runs": index})
        due = [left for job in due if (left := _left_to_do(job, folder, retry_failed))]
    if folder and scheduler is None:
        due = [_saving_windows(job, folder) for job in due]
    done = len(runs_of) - len(due)
    is_saved = folder is not None
    with closing(finished(due, workers, scheduler, progress, done, is_saved)) as runs:
        for job, outcome in runs:
            assert not isinstance(outcome, Simulated)
            _keep(study, job, outcome)
    return _concluded(study, {"runs": index})


def _run_simulations(
    jobs: list[Job],
    folder: Path | None,
    workers: int | None,
    scheduler: Any,
    retry_failed: bool,
    progress: bool,
) -> Study:
    index = [{"run": job.name, "labels": job.labels} for job in jobs]
    facts = {"runs": index, OF_SIMULATIONS: True}
    study = SimulationStudy(index, folder)
    distinct = list({job.name: job for job in jobs}.values())
    due = distinct
    if folder:
        require("pyarrow.parquet", "parquet", "Saving a study of simulations")
        _write(folder, INDEX, facts)
        due = [
            going_on(job, run_folder(folder, job.name), is_local=scheduler is None)
            for job in distinct
            if is_due(run_folder(folder, job.name), retry_failed)
        ]
    done = len(distinct) - len(due)
    with closing(finished(due, workers, scheduler, progress, done, folder is not None)) as runs:
        for job, outcome in runs:
            assert not isinstance(outcome, Priced)
            if folder:
                save_run(run_folder(folder, job.name), outcome)
            else:
                study._simulated[job.name] = outcome if isinstance(outcome, str) else outcome.held
    return _concluded(study, facts)


def _concluded(study: Study, facts: dict[str, Any]) -> Study:
    if study.folder:
        _write(study.folder, INDEX, facts, {"runs.csv": study._runs_text()})
    for note in study.notes:
        logging.getLogger("lrframe").warning("note: %s", note)
    return study


def _as_saved(job: Job, folder: Path) -> Job:
    """A run that a release without labels or fuels saved is not repeated for their sake."""
    for version, name in job.former_names.items():
        if name != job.name and saved_summary(folder, name).get("format_version") == version:
            return job._replace(name=name)
    return job


def _saving_windows(job: Job, folder: Path) -> Job:
    is_rolling = job.settings.get("window_hours") is not None
    return job._replace(out=run_folder(folder, job.name)) if is_rolling else job


def _left_to_do(job: Job, folder: Path, retry_failed: bool) -> Job | None:
    summary = saved_summary(folder, job.name)
    job_folder = run_folder(folder, job.name)
    status = None if summary.get("stop_reason") == "interrupted" else summary.get("status")
    if status in (None, "failed"):
        return job if status is None or retry_failed else None
    needed = "totals" if retry_failed else "format_version"
    rules = tuple(rule for rule in job.rules if needed not in saved_facts(rule.folder(job_folder)))
    return job._replace(rules=rules, solved=load_result(job_folder)) if rules else None


def check_workers(workers: int | None, scheduler: Any) -> None:
    if workers is not None and (workers < 1 or scheduler is not None):
        raise InputError("workers: give 1 or more, and only for local runs; a cluster has its own")


def finished(
    jobs: list[Job],
    workers: int | None,
    scheduler: Any,
    progress: bool,
    done: int = 0,
    is_saved: bool = False,
) -> Generator[Done]:
    """Each job as it ends. So many runs were `done` before these."""
    if not jobs:
        return
    total = done + len(jobs)
    failed = 0
    with ExitStack() as stack:
        show = (
            stack.enter_context(status_line(f"{done} of {total} runs done", always=True))
            if progress
            else None
        )
        source = (
            locally(jobs, workers, is_saved=is_saved)
            if scheduler is None
            else on_cluster(jobs, scheduler)
        )
        for job, outcome in stack.enter_context(closing(source)):  # type: ignore[type-var]
            if _is_interrupted(outcome):
                raise KeyboardInterrupt
            yield job, outcome
            done += 1
            if isinstance(outcome, str):
                failed += 1
            if show:
                failures = f", {failed} failed" if failed else ""
                show(f"{done} of {total} runs done{failures}")


def _is_interrupted(outcome: Outcome) -> bool:
    if isinstance(outcome, Priced):
        return outcome.result.stop_reason == "interrupted"
    return isinstance(outcome, Simulated) and outcome.status == "interrupted"


def _keep(study: Study, job: Job, outcome: Priced | str) -> None:
    if study.folder is None:
        study._held[job.name] = outcome
        return
    folder = run_folder(study.folder, job.name)
    if isinstance(outcome, str) and job.solved is None:
        _write(folder, SUMMARY, {"status": "failed", "message": outcome})
        return
    if isinstance(outcome, Priced) and job.solved is None and job.out is None:
        outcome.result.save(folder)
    for rule in job.rules:
        found = outcome if isinstance(outcome, str) else outcome.settlements[rule]
        save_settlement(rule.folder(folder), found)


def _write(
    folder: Path, marker: str, facts: dict[str, Any], files: dict[str, str] | None = None
) -> None:
    content = {"format_version": FORMAT_VERSION, **facts, "files": list(files or ())}
    text = json.dumps(content, indent=2) + "\n"
    write_files(folder, (files or {}) | {marker: text}, earlier_files(folder, marker))
