"""The columns that a table is joined on: those of its `on`, or else the names that it shares."""

from collections.abc import Collection

from nyop_sql.errors import InputError, resolve
from nyop_sql.sources.joins.relation import Pairs, Relation
from nyop_sql.sources.names import tidy
from nyop_sql.sources.notes import listed, toml_value, types_setting
from nyop_sql.spec.table_options import On
from nyop_sql.support.types import ZONED, common_type, is_time


def given_pairs(left: Relation, right: Relation, on: On) -> Pairs:
    names = [on] if isinstance(on, str) else on or []
    written = names if isinstance(names, dict) else {name: name for name in names}
    known = _spellings(left)
    where = f"the on of table {right.label!r}"
    pairs = {}
    for own, theirs in written.items():
        is_reversed = _has(known, theirs) and _has(right.values, own)
        if is_reversed and not (_has(known, own) and _has(right.values, theirs)):
            raise InputError(
                f"In {where}, the column so far comes first, and then this table's. "
                f"Write {on_setting({theirs: own})}."
            )
        name = known[resolve("column", _as_known(own, known), known, f"{left.label}, for {where}")]
        pairs[name] = resolve("column", _as_known(theirs, right.values), right.values, where)
    return pairs


def _as_known(name: str, known: Collection[str]) -> str:
    return name if name in known else tidy(name)


def _has(names: Collection[str], name: str) -> bool:
    return tidy(name).casefold() in {known.casefold() for known in names}


def _spellings(relation: Relation) -> dict[str, str]:
    """Each column so far under its name, as table.column, and under a merged key's other name."""
    sources = {origin: name for name, origin in relation.origins.items()} | relation.merged
    spellings = {name: name for name in relation.values}
    for (table, column), name in sources.items():
        spellings.setdefault(f"{table}.{column}", name)
    for (_, column), name in relation.merged.items():
        spellings.setdefault(column, name)
    return spellings


def shared_pairs(left: Relation, right: Relation, excluded: Collection[str]) -> Pairs:
    never = {tidy(name).casefold() for name in excluded}
    theirs = {name.casefold(): name for name in right.values if name.casefold() not in never}
    return {name: theirs[name.casefold()] for name in left.values if name.casefold() in theirs}


def check_types(left: Relation, right: Relation, pairs: Pairs) -> None:
    for own, theirs in pairs.items():
        types = left.values[own].type, right.values[theirs].type
        if common_type(*types) is not None:
            continue
        sides = [left.origins[own], (right.label, theirs)]
        if all(map(is_time, types)):
            (table, column), wanted = sides[types[0] == ZONED], "timestamptz"
            effect = "which takes its times as UTC"
        elif any(map(is_time, types)):
            (table, column), wanted = sides[is_time(types[0])], "timestamp"
            effect = "with date_format if need be"
        else:
            (table, column), wanted = sides[types[0] == "VARCHAR"], "text"
            effect = "and check that both write leading zeros alike"
        raise InputError(
            f"Can't join {right.label} to {left.label}: {own!r} is {types[0]}, but "
            f"{right.label}'s {theirs!r} is {types[1]}. Set {types_setting(column, wanted)} "
            f"for table {table!r}, {effect}; or name other columns in on."
        )


def on_setting(pairs: Pairs) -> str:
    """
    >>> on_setting({"Station": "code"}), on_setting({"id": "id"})
    ('on = { Station = "code" }', 'on = ["id"]')
    """
    names_agree = all(own == theirs for own, theirs in pairs.items())
    return f"on = {toml_value(list(pairs) if names_agree else dict(pairs))}"


def describe(columns: Collection[str]) -> str:
    return listed(columns, most=6)
