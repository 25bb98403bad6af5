"""Typed parts that disagree on a column's type, into one type that keeps every value."""

from collections.abc import Mapping, Sequence

from sqlglot import exp

from nyop_sql.sources.casts import Typed, convert, find_damage
from nyop_sql.sources.workspace import Workspace
from nyop_sql.support import nodes
from nyop_sql.support.types import TEXT, ZONED, Kind, is_number, is_time, kind_of

_NUMBERS = ("BIGINT", "DECIMAL(38,0)", "DECIMAL(38,9)", "DECIMAL(38,18)")


def unite(work: Workspace, parts: Sequence[exp.Query]) -> exp.Query:
    union = nodes.union_by_name([part.copy() for part in parts])
    types = work.describe(union)
    # Signed and unsigned integers unite as HUGEINT, which the Parquet copy would round.
    exact = {name.casefold(): "DECIMAL(38,0)" for name in types if types[name] == "HUGEINT"}
    exact |= exact_types(work, parts, types)
    if not exact:
        return union
    converted = []
    for part in parts:
        cells = {
            name: convert(Typed(nodes.column(name), own), exact.get(name.casefold(), own), None)
            for name, own in work.describe(part).items()
        }
        converted.append(nodes.select(cells, part.subquery("part")))
    return nodes.union_by_name(converted)


def exact_types(
    work: Workspace, parts: Sequence[exp.Query], united: Mapping[str, str]
) -> dict[str, str]:
    """Better types, by folded name, for the columns that their `united` type would change."""
    if len(parts) < 2:
        return {}
    holders: dict[str, list[tuple[exp.Query, Typed]]] = {}
    for part in parts:
        for name, own in work.describe(part).items():
            holders.setdefault(name.casefold(), []).append((part, Typed(nodes.column(name), own)))
    exact = {}
    for name, usual in united.items():
        held = holders.get(name.casefold(), [])
        types = sorted({value.type for _, value in held})
        if len(types) < 2 or kind_of(usual) is Kind.NESTED:
            continue
        others = _NUMBERS if is_number(usual) else ("TIMESTAMP_NS",) if is_time(usual) else ()
        target = next(each for each in (usual, *others, TEXT) if _keeps(work, held, each))
        # DuckDB would place times without a zone in that of the session.
        if target != usual or ZONED in types:
            exact[name.casefold()] = target
            work.notes.warn(
                f"the files disagree on the type of {name!r} ({', '.join(types)}), so it was "
                f"read as {target}{', with UTC where no zone is given' * (ZONED in types)}."
            )
    return exact


def _keeps(work: Workspace, held: Sequence[tuple[exp.Query, Typed]], target: str) -> bool:
    return not any(
        find_damage({"": value}, {"": target}, None, part.subquery("part"), work.fetch)
        for part, value in held
    )
