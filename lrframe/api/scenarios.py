"""From a table of scenario paths to a tree: by common prefixes, or by reduction."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from lrframe.formats.grids import TableSource
from lrframe.formats.lookup import Start, as_words, read_case
from lrframe.formats.paths import Paths, past_node_limit, read_paths
from lrframe.model import Case, InputError, Tree, Unit
from lrframe.model.arrays import Floats, Ints
from lrframe.model.derived.trips import is_out
from lrframe.model.names import pick
from lrframe.model.validation import size
from lrframe.operations.excerpt import check_alike, spread_over
from lrframe.operations.scenario_series import (
    check_flexible_loads,
    check_series_names,
    keys_by_heading,
    series_changes,
)
from lrframe.results.tables.columns import node_columns, to_frame
from lrframe.tables.assembly import period_minutes

if TYPE_CHECKING:
    import pandas as pd

Branching: TypeAlias = Sequence[int] | Mapping[int, int] | None

# Of k-means, which as a rule settles in a few.
MOST_ROUNDS = 100


class Grown(NamedTuple):
    """A tree, and by column name the value at each node."""

    tree: Tree
    values: dict[str, Floats]


def scenario_tree(paths: TableSource, branching: Branching = None) -> pd.DataFrame:
    """Turn scenario paths into a table of nodes.

    Parameters
    ----------
    paths : frame or path
        A table with the columns scenario, period, probability (blank: all alike) and any series.
    branching : list or dict, optional
        With none, scenarios share a node for as long as they are equal. Otherwise they are
        clustered, and a node holds their mean. [3, 2] branches three and then two ways at evenly
        spaced periods, and {7: 3, 13: 2} at the seventh and the thirteenth.

    Returns
    -------
    DataFrame
        A row per node, with its parent, its probability and each of the paths' series.
    """
    tree, values = grow(read_paths(paths, for_whole_tree=branching is None), branching)
    return to_frame(node_columns(tree) | values, tree)


def with_scenarios(
    case: object,
    paths: TableSource,
    branching: Branching = None,
    *,
    start: Start = None,
    hours: float | None = None,
    commit_ahead: str | Iterable[str] = (),
    trips: bool = False,
) -> Case:
    """Put a deterministic case on the scenario tree of some paths.

    Parameters
    ----------
    case : Case, str or path
        A case, or anything that `read_case` takes.
    paths : frame or path
        A table with the columns scenario, period, probability (blank: all alike) and any series. A
        series replaces the demand or the reserve; or by name, a unit's or renewable's p_max, a
        storage unit's inflow, or a bus's demand. NAME.p_min replaces a p_min.
    branching : list or dict, optional
        As for `scenario_tree`.
    start, hours : optional
        A part of the case: its first period, as a number or timestamp, and its length.
    commit_ahead : str or iterable of str
        Names or patterns, such as "*", of further units that have one status in all scenarios.
    trips : bool
        Whether a unit whose p_max falls under its p_min, or to 0, is off in that scenario alone,
        whatever its commitment, minimum up time and ramps.

    Returns
    -------
    Case
        The case on that tree.
    """
    base = read_case(case, start=start, hours=hours)
    table = paths_for(base, paths, for_whole_tree=branching is None)
    tree, values = grow(table, branching)
    spread = spread_over(base, tree, tree.depth.tolist())
    merged = len(table.scenarios) - int((tree.child_count == 0).sum())
    notes = []
    if merged > 0 and branching is None:
        notes.append(
            f"{table.source}: {merged} scenarios repeat another, and are taken together with it"
        )
    changes = changes_by_heading(spread, values, trips=trips)
    changes["units"] = _committing_ahead(changes["units"], commit_ahead, notes)
    return replace(spread, notes=(*base.notes, *notes), **changes)


def changes_by_heading(case: Case, values: Mapping[str, Floats], *, trips: bool) -> dict[str, Any]:
    """With `trips`, each unit that the values put out of service does so unforeseen."""
    keys = keys_by_heading(case)
    series = {keys[heading]: each for heading, each in values.items()}
    check_flexible_loads(case, series, "scenarios")
    changes = series_changes(case, series)
    if trips:
        changes["units"] = tuple(
            replace(unit, trips=True)
            if unit.name in values and is_out(unit, case.tree).any()
            else unit
            for unit in changes["units"]
        )
    return changes


def paths_for(base: Case, paths: TableSource, *, for_whole_tree: bool = False) -> Paths:
    """Checked against a case, and on its periods."""
    table = read_paths(paths, for_whole_tree=for_whole_tree)
    if not base.tree.is_chain or len(base.tree) != len(table.periods):
        raise InputError(
            f"{table.source}: it has {len(table.periods)} periods, but the case has "
            f"{len(base.tree)}{'' if base.tree.is_chain else ' nodes'}; "
            "give a plain case of that length"
        )
    check_alike(table.periods, base, table.source)
    period_minutes(base.period_minutes, table.step)
    check_series_names(base, table.names, table.source)
    return table._replace(periods=base.tree.periods)


def _committing_ahead(
    units: Sequence[Unit], patterns: str | Iterable[str], notes: list[str]
) -> tuple[Unit, ...]:
    names = [unit.name for unit in units]
    chosen, missed = pick("commit_ahead", as_words(patterns), names, "no unit")
    notes += missed
    ahead = set(chosen)
    return tuple(replace(u, commit_ahead=True) if u.name in ahead else u for u in units)


def grow(paths: Paths, branching: Branching) -> Grown:
    periods = len(paths.periods)
    ways = _ways_by_depth(branching, periods)
    if ways is None:
        _check_node_count(paths)
    names = []
    parents = []
    probabilities = []
    means = []
    level: list[tuple[str | None, Ints]] = [(None, np.arange(len(paths.values)))]
    for depth in range(periods):
        stage = slice(depth, min((at for at in ways or () if at > depth), default=periods))
        following: list[tuple[str | None, Ints]] = []
        for parent, members in level:
            weights = paths.probabilities[members]
            if len(members) == 1:
                labels = np.zeros(1, np.int64)
            elif ways is None:
                labels = np.unique(paths.values[members, depth], axis=0, return_inverse=True)[1]
            else:
                points = paths.values[members, stage].reshape(len(members), -1)
                labels = _clusters(points, weights, ways.get(depth, 1))
            for group in _groups(members, labels.ravel()):
                names.append(f"t{depth + 1}_{len(following) + 1}")
                parents.append(parent)
                probabilities.append(float(paths.probabilities[group].sum()))
                here = paths.values[group, depth]
                # As offsets from the first, so that equal values come back exactly.
                means.append(
                    here[0] + paths.probabilities[group] @ (here - here[0]) / probabilities[-1]
                )
                following.append((names[-1], group))
        level = following
    tree = replace(Tree.from_links(names, parents, probabilities), periods=paths.periods)
    return Grown(tree, dict(zip(paths.names, np.array(means).T, strict=True)))


def _check_node_count(paths: Paths) -> None:
    """Before the tree is grown, which takes far longer than counting its nodes."""
    count = 0
    nodes: Ints = np.zeros(len(paths.values), np.int64)
    for depth in range(len(paths.periods) if paths.values[..., 0].size > size.MOST_NODES else 0):
        histories = np.column_stack((nodes, paths.values[:, depth]))
        distinct, nodes = np.unique(histories, axis=0, return_inverse=True)
        if (count := count + len(distinct)) > size.MOST_NODES:
            raise past_node_limit(paths.source)


def _groups(members: Ints, labels: Ints) -> list[Ints]:
    """Those of each label, in the order in which the labels first occur."""
    order = np.argsort(labels, kind="stable")
    groups = np.split(members[order], np.flatnonzero(np.diff(labels[order])) + 1)
    return sorted(groups, key=lambda group: group[0])


def _ways_by_depth(branching: Branching, periods: int) -> dict[int, int] | None:
    if branching is None:
        return None
    if not isinstance(branching, Mapping):
        stages = len(branching) + 1
        if stages > periods:
            raise InputError(
                f"branching: {stages} stages do not fit in {periods} periods; use fewer"
            )
        branching = {at * periods // stages + 1: ways for at, ways in enumerate(branching, 1)}
    for period, ways in branching.items():
        if period not in range(1, periods + 1) or ways != int(ways) or ways < 1:
            raise InputError(
                f"branching: {ways} ways at period {period}; give whole numbers of 1 or more, at "
                f"periods from 1 to {periods}"
            )
    return {period - 1: int(ways) for period, ways in branching.items()}


def _clusters(points: Floats, weights: Floats, count: int) -> Ints:
    """Weighted k-means, begun from well-spread points so that it needs no random numbers."""
    labels = np.zeros(len(points), dtype=np.int64)
    if count == 1:
        return labels

    def distances(centres: list[Floats]) -> Floats:
        return np.array([((points - centre) ** 2).sum(axis=1) for centre in centres])

    centres = [points[distances([np.average(points, 0, weights)]).argmin()]]
    while len(centres) < count and (far := weights * distances(centres).min(axis=0)).any():
        centres.append(points[far.argmax()])
    for _ in range(MOST_ROUNDS):
        before = labels
        labels = distances(centres).argmin(axis=0)
        if (labels == before).all():
            break
        centres = [np.average(points[labels == at], 0, weights[labels == at]) for at in set(labels)]
    return labels
