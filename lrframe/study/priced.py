"""A study's runs under pricing rules. One solve serves them all, and each is saved beside it."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, NamedTuple

from lrframe.formats.atomic import inside, write_files
from lrframe.formats.files import read_json
from lrframe.model import InputError, LrframeError
from lrframe.pricing.netting import check_netting
from lrframe.results.pricing import Settlement, Settlements, check_rule
from lrframe.results.result import Result
from lrframe.results.storage import SUMMARY, columns_text, digests, earlier_files, read_columns
from lrframe.tables.fields import FORMAT_VERSION


class Rule(NamedTuple):
    """With no `pricing`, the run's own prices."""

    pricing: str | None = None
    netting: str = "horizon"

    def checked(self) -> Rule:
        if self.pricing is not None:
            check_rule(self.pricing)
        check_netting(self.netting)
        return self

    def folder(self, of_run: Path) -> Path:
        return of_run / "pricing" / Path(f"{self.pricing or 'own'}-{self.netting}").name


class Priced(NamedTuple):
    """A result; and by rule its settlement, or the reason why it has none."""

    result: Result
    settlements: dict[Rule, Settlement | str]


def settle_by(result: Result, rules: tuple[Rule, ...]) -> Priced:
    found = dict[Rule, Settlement | str]()
    shared = dict[str, Settlements]()
    for rule in rules:
        try:
            if rule.netting not in shared:
                shared[rule.netting] = Settlements(result, rule.netting)
            found[rule] = shared[rule.netting].at(rule.pricing)
        except LrframeError as error:
            found[rule] = str(error)
    return Priced(result, found)


def settlement_facts(found: Settlement | str) -> dict[str, Any]:
    if isinstance(found, str):
        return {"message": found}
    totals = {name: value if value == value else None for name, value in found.totals.items()}
    return {"kind": found.kind, "netting": found.netting, "totals": totals}


def check_settlement_folder(folder: Path) -> None:
    """A settlement replaces an earlier one, and never a result."""
    if (facts := saved_facts(folder)) and "netting" not in facts:
        raise InputError(f"{folder}: it holds a result, which would be lost; choose another folder")


def save_settlement(folder: Path, found: Settlement | str) -> None:
    tables = {} if isinstance(found, str) else found.tables
    files = {f"{name}.csv": columns_text(columns) for name, columns in tables.items()}
    summary = {"format_version": FORMAT_VERSION, **settlement_facts(found), "files": digests(files)}
    files[SUMMARY] = json.dumps(summary, indent=2) + "\n"
    write_files(folder, files, earlier_files(folder))


def saved_facts(folder: Path) -> dict[str, Any]:
    """Empty, if nothing is saved there."""
    return dict(read_json(folder / SUMMARY)) if earlier_files(folder) else {}


def load_settlement(folder: Path) -> Settlement:
    facts = saved_facts(folder)
    try:
        files = {name: facts["files"][name] for name in inside(facts["files"])}
        tables = {
            n.removesuffix(".csv"): read_columns(folder, n, digest) for n, digest in files.items()
        }
        return Settlement(facts["kind"], facts["netting"], tables, facts["totals"])
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder / SUMMARY}: it is damaged ({error!r}); delete it") from None
