"""A provider's tables into its universal relation, by outer joins."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from sqlglot import exp

from nyop_sql.display.words import counted
from nyop_sql.engines.base import Fetch
from nyop_sql.errors import InputError
from nyop_sql.sources.joins.counts import JoinCounts, count_join
from nyop_sql.sources.joins.keys import check_types, describe, given_pairs, on_setting, shared_pairs
from nyop_sql.sources.joins.relation import Pairs, Relation, step_name, with_steps
from nyop_sql.sources.notes import listed
from nyop_sql.sources.table import Joined, SourceTable
from nyop_sql.spec.table_options import On
from nyop_sql.support import nodes

_MOST_KEYS_TO_DOUBT = 6


def join_tables(
    tables: Sequence[SourceTable],
    on: Mapping[str, On],
    fetch: Fetch,
    *,
    never_join_on: Collection[str] = (),
    may_hold_nan: bool = True,
) -> Joined:
    """Join each table to those before it. `on` is by table name; `fetch` runs the counts."""
    _check_tables(tables, on)
    relation = Relation.of(tables[0])
    notes: list[str] = []
    joins: list[Pairs] = []
    for table in tables[1:]:
        other = Relation.of(table)
        given = given_pairs(relation, other, on.get(table.name))
        pairs = given or shared_pairs(relation, other, never_join_on)
        if not pairs:
            raise _nothing_to_join_on(relation, other, fetch)
        check_types(relation, other, pairs)
        counts = count_join(relation, other, pairs, fetch)
        if counts.blows_up:
            raise _blow_up(relation, other, pairs, counts)
        joined = relation.joined(other, pairs)
        if not given or counts.left_only or (counts.right_only and table.keeps_unmatched):
            notes.append(_summary(relation, other, pairs, counts, joined, is_given=bool(given)))
        notes += _warnings(relation, other, pairs, counts, joined, None if given else fetch)
        origins = ((name, joined.origins[name]) for name in joined.sold)
        if prefixed := [new for new, (own, old) in origins if own == table.name and new != old]:
            notes.append(
                f"{table.name}: renamed columns whose names were taken: {listed(prefixed)}."
            )
        relation = joined
        joins.append(pairs)
    if not relation.sold:
        raise InputError(f"No column of {relation.label} is for sale. Check columns and exclude.")
    direct = [replace(table, query=table.direct_query or table.query) for table in tables]
    steps: tuple[tuple[str, exp.Query], ...]
    if len(tables) == 1 and tables[0].copy and tables[0].sold is None and not may_hold_nan:
        # A copy never changes, and each query would take long to name thousands of columns.
        steps = (*relation.steps, ("universal", nodes.select_all(step_name(tables[0]))))
    else:
        steps = _steps(tables, joins, may_hold_nan=may_hold_nan)
    return Joined(
        steps,
        _steps(direct, joins, may_hold_nan=True),
        {name: value.type for name, value in relation.sold.items()},
        relation.origins,
        tuple(notes),
    )


def _steps(
    tables: Sequence[SourceTable], joins: Sequence[Pairs], *, may_hold_nan: bool
) -> tuple[tuple[str, exp.Query], ...]:
    relation, *others = (Relation.of(table, may_hold_nan=may_hold_nan) for table in tables)
    for other, pairs in zip(others, joins, strict=True):
        relation = relation.joined(other, pairs)
    query = relation.select({name: value.cell for name, value in relation.sold.items()})
    return *relation.steps, ("universal", query)


def _check_tables(tables: Sequence[SourceTable], on: Mapping[str, On]) -> None:
    if not tables:
        raise InputError("A provider needs at least one table. Add one with a path.")
    if len({table.name.casefold() for table in tables}) < len(tables):
        names = listed(table.name for table in tables)
        raise InputError(f"Two of the tables {names} differ only in letter case. Rename one.")
    if on.get(tables[0].name) or not tables[0].keeps_unmatched:
        raise InputError(
            f"Table {tables[0].name!r} comes first, so it has nothing to join to. "
            "Move its on or join to the table that joins it."
        )


def _nothing_to_join_on(left: Relation, right: Relation, fetch: Fetch) -> InputError:
    left_rows, right_rows = (
        fetch(with_steps(side.select({"size": nodes.count_rows()}), side))[0][0]
        for side in (left, right)
    )
    return InputError(
        f"Table {right.label!r} ({counted(right_rows, 'row')}) has nothing to join on with "
        f"{left.label} ({counted(left_rows, 'row')}): pairing all would give "
        f'{left_rows * right_rows:,} rows. Set on = {{ column_so_far = "its_column" }}, or list it '
        f"after a table that it shares a key with. It has {describe(right.values)}."
    )


def _blow_up(left: Relation, right: Relation, pairs: Pairs, counts: JoinCounts) -> InputError:
    return InputError(
        f"Joining {right.label} ({counted(counts.right_rows, 'row')}) to {left.label} "
        f"({counted(counts.left_rows, 'row')}) on {describe(pairs)} would give "
        f"{counts.result_rows:,} rows: the join is many-to-many for "
        f"{counted(counts.repeated_keys, 'key')}. Set on for table {right.label!r} to columns "
        "that identify a row on at least one side."
    )


def _summary(
    left: Relation,
    right: Relation,
    pairs: Pairs,
    counts: JoinCounts,
    joined: Relation,
    *,
    is_given: bool,
) -> str:
    """Notes are shown beside an offer, so they name no column that isn't sold."""
    sold = [name for name in pairs if name in joined.sold]
    keys = [f"{'' if is_given else 'the shared '}{describe(sold)}"] if sold else []
    if unsold := len(pairs) - len(sold):
        keys.append(f"{counted(unsold, 'column')} not for sale")
    fate = "" if right.tables[0].keeps_unmatched else " and left out"
    return (
        f"{right.label}: joined on {' and '.join(keys)}: "
        f"{counted(counts.matches, 'row')} matched, {counts.left_only:,} only in {left.label}, "
        f"{counts.right_only:,} only in {right.label}{fate}."
    )


def _warnings(
    left: Relation,
    right: Relation,
    pairs: Pairs,
    counts: JoinCounts,
    joined: Relation,
    fetch: Fetch | None,
) -> Iterator[str]:
    """With `fetch`, the pairs were guessed, and fewer of them are tried too."""
    matched = f"only {counts.left_matched:,} of {counted(counts.left_rows, 'row')} of {left.label}"
    if fetch and (better := _better_pairs(left, right, pairs, counts, fetch)):
        fewer = on_setting(better[0]) if better[0].keys() <= joined.sold.keys() else "one fewer"
        yield (
            f"{right.label}: {matched} match on all shared names, but {better[1]:,} would with "
            f"{fewer}. Set on to say which is meant."
        )
    elif counts.is_sparse:
        yield f"{right.label}: {matched} match. Check on, and that both spell their keys alike."
    is_filtered = any(table.is_filtered for table in left.tables)
    if is_filtered and counts.right_only and right.tables[0].keeps_unmatched:
        yield (
            f"{right.label}: its rows without a match are sold, even those whose match a where "
            'took out. To leave them out, set its join = "left".'
        )
    if counts.repeated_keys:
        yield (
            f"{right.label}: both sides repeat {counted(counts.repeated_keys, 'key')},"
            " and all their rows were paired. If that is not meant, add a column to on."
        )


def _better_pairs(
    left: Relation, right: Relation, pairs: Pairs, counts: JoinCounts, fetch: Fetch
) -> tuple[Pairs, int] | None:
    """A shared name may mean two things, as the year of a flight and that of its plane do."""
    if not counts.left_only or not counts.right_only or not 1 < len(pairs) <= _MOST_KEYS_TO_DOUBT:
        return None
    best, most = None, counts.left_matched + counts.right_matched
    for doubted in pairs:
        fewer = {own: theirs for own, theirs in pairs.items() if own != doubted}
        trial = count_join(left, right, fewer, fetch)
        if not trial.repeated_keys and trial.left_matched + trial.right_matched > most:
            best, most = (fewer, trial.left_matched), trial.left_matched + trial.right_matched
    return best
