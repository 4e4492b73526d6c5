"""What the commands share: exit codes, arguments and output."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from lrframe.model import Case

DONE = 0
BAD_INPUT = 2
INFEASIBLE = 3
NO_SCHEDULE = 4
INTERRUPTED = 130
# More would push the answer off the screen.
MOST_NOTES = 3

CaseArgument = Annotated[
    str,
    typer.Argument(
        metavar="CASE", help="A folder or file in any known format, a bundled case, or pglib:NAME."
    ),
]
Ignore = Annotated[
    list[str] | None,
    typer.Option(metavar="FEATURE", help="Drop something that a reader refuses. May be repeated."),
]
Start = Annotated[
    str | None,
    typer.Option(metavar="PERIOD", help="Take the case from this date, timestamp or number on."),
]
Hours = Annotated[float | None, typer.Option(metavar="H", help="Take only so many hours of it.")]
Config = Annotated[
    Path | None, typer.Option(metavar="run.toml", help="Settings; flags override them.")
]
OracleName = Annotated[
    str | None, typer.Option(metavar="NAME", help="For every unit. [default: auto]")
]
MasterName = Annotated[str | None, typer.Option(metavar="NAME", help="[default: bundle]")]
Threads = Annotated[int | None, typer.Option(metavar="N", help="[default: all cores]")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Save the result in this folder.")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]
Trips = Annotated[
    bool,
    typer.Option(
        "--trips", help="A unit whose p_max falls under its p_min, or to 0, trips in that scenario."
    ),
]


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def say_notes(notes: Sequence[str], out: Path | None, as_json: bool) -> None:
    """The first few, and where the rest are."""
    for note in notes[:MOST_NOTES]:
        say(f"note: {note}")
    if len(notes) > MOST_NOTES:
        say(f"and {len(notes) - MOST_NOTES} more; {_where_notes_are(out, as_json)}")


def _where_notes_are(out: Path | None, as_json: bool) -> str:
    if as_json:
        return 'all are under "notes" in the summary'
    if out is None:
        return "--json prints all notes, and --out saves them"
    return f"all notes are in {out if out.suffix.lower() == '.xlsx' else out / 'summary.json'}"


def open_case(name: str, ignore: list[str] | None, start: str | None, hours: float | None) -> Case:
    from lrframe.formats.lookup import read_case

    case = read_case(name, ignore=split_words(ignore), start=start, hours=hours)
    for note in case.notes:
        say(f"note: {note}")
    return case


def split_words(given: list[str] | None) -> list[str]:
    return [word.strip() for words in given or () for word in words.split(",")]


def print_facts(facts: Mapping[str, object]) -> None:
    width = max(map(len, facts))
    for name, value in facts.items():
        if value is not None:
            print(f"{name:{width}}  {value}")


def money(value: float | None) -> str | None:
    return None if value is None else f"{value:,.2f}"
