"""From what a study says to the list of its runs."""

from __future__ import annotations

import glob
import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from lrframe.formats.files import read_toml
from lrframe.formats.lookup import bundled_cases, pglib_cases, read_case
from lrframe.model import Case, InputError, LrframeError
from lrframe.model.arrays import Flags
from lrframe.model.errors import raise_problems, suggest
from lrframe.model.names import matching
from lrframe.plugin.options import Options, parse_options, plain
from lrframe.results.result import Result
from lrframe.settings import Settings, read_settings, without_version
from lrframe.simulation.inputs import Inputs
from lrframe.study.changes import CHANGES, SPAN, FieldChange, changed, check_change, is_field_change
from lrframe.study.priced import Rule
from lrframe.study.study import RESERVED

MOST_RUNS = 100_000


class StudyFile(Options, frozen=True):
    cases: list[str] | str
    ignore: tuple[str, ...] = ()
    settings: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies an empty default)
    vary: dict[str, Any] = {}  # noqa: RUF012


class Job(NamedTuple):
    """One run. `name` follows from its case, changes and settings: with them, it changes too.

    `case` is the reason instead, if the case could not be read.
    """

    name: str
    labels: dict[str, Any]
    case: Case | str
    changes: dict[str, Any]
    settings: dict[str, Any]
    #: By unit and period, the statuses that are given.
    statuses: dict[str, Flags] | None = None
    #: The rules that its schedule is to be priced by; and its result, if only they are missing.
    rules: tuple[Rule, ...] = ()
    solved: Result | None = None
    #: By a format of results, what it was called then: before labels, and before fuels.
    former_names: Mapping[int, str] = {}
    #: Where it saves itself, if it does.
    out: Path | None = None
    #: For a simulation: its case before the changes, with actuals and outages.
    inputs: Inputs | None = None
    #: For one that is saved but cannot reach its folder: what that holds so far, by path.
    files: Mapping[str, bytes] | None = None


class Point(NamedTuple):
    """One combination of what is varied. `rest` is all that does not change the case."""

    labels: dict[str, Any]
    changes: dict[str, Any]
    rest: dict[str, Any]


def read_study_file(path: Path) -> StudyFile:
    given = read_toml(path)
    try:
        if "cases" not in given:
            raise InputError('cases: it is missing; list them, as in cases = ["kazarlis10"]')
        return parse_options(without_version(given), StudyFile)
    except InputError as error:
        raise error.within(path) from None


def find_cases(cases: object, base: Path, **reading: Any) -> dict[str, Case | str]:
    """Each case by its label. Paths and globs are taken from `base`; `reading` is for
    `read_case`."""
    found: dict[str, Case | str] = {}
    for label, case in labelled_cases(cases, base).items():
        try:
            found[label] = read_case(case, **reading)
        except LrframeError as error:
            found[label] = str(error)
    return found


def labelled_cases(cases: object, base: Path) -> dict[str, object]:
    """The same, before they are read."""
    if (
        isinstance(cases, Mapping)
        and not {"Parameters", "elements", "thermal_generators"} & cases.keys()
    ):
        labelled = [(str(label), case) for label, case in cases.items()]
    else:
        listed = cases if isinstance(cases, list | tuple) else [cases]
        labelled = [pair for case in listed for pair in _expanded(case, base)]
    if not labelled:
        raise InputError("cases: there are none; give at least one")
    found: dict[str, object] = {}
    for label, case in labelled:
        numbered = (f"{label} ({number})" for number in itertools.count(2))
        free = next(name for name in itertools.chain([label], numbered) if name not in found)
        found[free] = case
    return found


def _expanded(case: object, base: Path) -> Iterator[tuple[str, object]]:
    if not isinstance(case, str | os.PathLike):
        yield str(getattr(case, "name", "case")), case
        return
    text = os.fspath(case)
    if os.path.exists(base / text) or not glob.has_magic(text):
        yield text, base / text if os.path.exists(base / text) else text
        return
    paths = [(path, base / path) for path in sorted(glob.glob(text, root_dir=base, recursive=True))]
    known = pglib_cases() if text.startswith("pglib:") else bundled_cases()
    matches: Sequence[tuple[str, object]] = paths or [
        (name, name) for name in matching(text, known)
    ]
    if not matches:
        raise InputError(
            f"cases: '{text}' matches nothing in {base.resolve()}; correct the pattern"
        )
    yield from matches


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", _dates_as_text(value)


def _dates_as_text(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_dates_as_text, value))
    return str(value) if isinstance(value, date) else value


def nested(flat: Mapping[str, Any]) -> dict[str, Any]:
    whole: dict[str, Any] = {}
    for name, value in flat.items():
        *parents, last = name.split(".")
        table = whole
        for parent in parents:
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"{name}: '{parent}' is a value, not a table; give one of them")
        table[last] = value
    return whole


def points(
    cases: int,
    vary: Mapping[str, Any],
    settings: Mapping[str, Any],
    changes: Sequence[str],
    others: Sequence[str],
) -> list[Point]:
    """Every combination of `vary`. A name is one of `changes` or `others`, or the user's change."""
    field_changes, fixed, axes = _axes(plain(vary), plain(settings))
    changing = [*changes, *field_changes]
    known = [*Settings.__struct_fields__, *changing, *others]
    raise_problems(
        f"{name}: there is no such setting or change; {suggest(name, known)}"
        for name in (*fixed, *axes)
        if name.partition(".")[0] not in known
    )
    count = cases * math.prod(map(len, axes.values()))
    if not 0 < count <= MOST_RUNS:
        raise InputError(f"vary: it makes {count:,} runs; a study has from 1 to {MOST_RUNS:,}")
    found = []
    for values in itertools.product(*axes.values()):
        labels = dict(zip(axes, values, strict=True))
        rest = fixed | labels
        made = {name: rest.pop(name) for name in list(rest) if name in changing}
        for name, value in made.items():
            if name in field_changes:
                made[name] = field_changes[name].at(value)
            else:
                check_change(name, value)
        found.append(Point(labels, made, rest))
    return found


def has_own_changes(changes: Mapping[str, Any]) -> bool:
    return any(isinstance(value, Mapping) for value in changes.values())


def plan(
    cases: Mapping[str, Case | str], vary: Mapping[str, Any], settings: Mapping[str, Any]
) -> list[Job]:
    """Every case with every combination of `vary`. Bad settings are refused before any run."""
    jobs = []
    defaults = msgspec.to_builtins(Settings())
    for point, changes, rest in points(len(cases), vary, settings, [*CHANGES, *SPAN], Rule._fields):
        asked = {name: rest.pop(name) for name in Rule._fields if name in rest}
        rules = (Rule(**asked).checked(),) if asked else ()
        chosen = nested(rest)
        # A result does not depend on the number of threads, unless that is what is studied.
        given = msgspec.to_builtins(read_settings(chosen, {})) | {"threads": point.get("threads")}
        # Defaults are left out, so that a setting added later does not rename stored runs.
        identity = {name: value for name, value in given.items() if value != defaults[name]}
        for label, case in cases.items():
            content = [case if isinstance(case, str) else case.hash, changes, identity]
            # The user's own changes, unlike the others, may give another case in another order.
            if has_own_changes(changes):
                content.append(list(changes))
            run_name, former_names = _names(content, case)
            job = Job(run_name, {"case": label, **point}, case, changes, chosen)
            jobs.append(job._replace(rules=rules, former_names=former_names))
    return case_by_case(jobs)


def case_by_case(jobs: list[Job]) -> list[Job]:
    """In the order of their cases, once it is known that the user's own changes fit one."""
    if has_own_changes(jobs[0].changes):
        _refuse_if_none_fits(jobs)
    labels = dict.fromkeys(job.labels["case"] for job in jobs)
    order = {label: at for at, label in enumerate(labels)}
    return sorted(jobs, key=lambda job: order[job.labels["case"]])


def _names(content: list[Any], case: Case | str) -> tuple[str, dict[int, str]]:
    """A run's name, and those that it had in each earlier format."""
    if isinstance(case, str):
        return digest(content), {}
    labelled = [*content, *filter(None, [case.labels_hash])]
    former_names = {1: digest(content), 2: digest(content), 3: digest(labelled)}
    return digest([*labelled, *filter(None, [case.fuel_hash])]), former_names


def _refuse_if_none_fits(jobs: list[Job]) -> None:
    """Changes that no case takes hold a slip. Those that only some refuse make failed runs."""
    first = None
    for job in jobs:
        try:
            if not isinstance(job.case, str):
                changed(job.case, job.changes)
                return
        except InputError as error:
            first = first or error
    if first:
        raise first


def _axes(
    vary: dict[str, Any], settings: dict[str, Any]
) -> tuple[dict[str, FieldChange], dict[str, Any], dict[str, list[Any]]]:
    """By name: the changes that the user has defined, what is fixed, and what is varied."""
    field_changes = {}
    # A change of the user's own may have been called co2_price before that was one of ours.
    taken = {*Settings.__struct_fields__, *CHANGES, *SPAN, *Rule._fields} - {"co2_price"}
    for table in (settings, vary):
        for name in [name for name in table if name not in taken and is_field_change(table[name])]:
            field_changes[name] = FieldChange.read(name, table[name])
            if (
                name in RESERVED
                or "." in name
                or (table is settings and len(field_changes[name].values) != 1)
            ):
                raise InputError(
                    f"{name}: a change needs a name that no column of runs has, with no dot; and "
                    "under settings just one value"
                )
            table[name] = (
                field_changes[name].values if table is vary else field_changes[name].values[0]
            )
    axes = {
        name: list(values) if isinstance(values, list | range) else [values]
        for name, values in _dotted(vary)
    }
    return field_changes, dict(_dotted(settings)), axes


def digest(content: list[Any]) -> str:
    canonical = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(canonical, sort_keys=True).encode()).hexdigest()[:16]
