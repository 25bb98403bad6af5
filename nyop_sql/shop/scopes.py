"""From a buyer's values and ranges to a condition, in which they are nothing but constants."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from decimal import Decimal, InvalidOperation

from sqlglot import exp

from nyop_sql.adaptation.scope import parse_scope, scope_columns
from nyop_sql.errors import InputError, resolve
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.shop.requests import Range, Scope
from nyop_sql.shop.settings import MAX_SCOPE_VALUES
from nyop_sql.sources.conditions import MAX_LENGTH
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node
from nyop_sql.support.types import Kind

_JOINERS = (exp.And, exp.Paren)
_WORDS: dict[type, str] = {exp.In: ":", exp.GTE: " from", exp.LTE: " up to"}
_EXAMPLES = {
    **dict.fromkeys(types.NUMBERS, "numbers such as 2024"),
    **dict.fromkeys([Kind.WALL_TIME, Kind.INSTANT], "times such as 2024-05-07T17:00"),
    Kind.BOOLEAN: "true or false",
    Kind.DATE: "dates such as 2024-05-07",
    Kind.TIME: "times such as 17:00",
}


def scope_types(snapshots: Sequence[Snapshot]) -> dict[str, str]:
    """The columns that some provider allows in a scope."""
    return {
        name: snapshot.universal.columns[name]
        for snapshot in snapshots
        for name in scope_columns(snapshot.spec, snapshot.universal)
    }


def as_condition(scope: Scope, allowed: Mapping[str, str]) -> str:
    if not allowed:
        raise InputError("This market is sold only as a whole. Leave out the scope.")
    if sum(len(v) if isinstance(v, list) else 1 for v in scope.values()) > MAX_SCOPE_VALUES:
        raise InputError(f"A scope takes at most {MAX_SCOPE_VALUES:,} values. Use a range.")
    tests = []
    for given, wanted in sorted(scope.items()):
        name = resolve("scope column", given, allowed)
        tests += _tests(name, types.kind_of(allowed[name]), wanted)
    condition = nodes.all_of(tests).sql("duckdb")
    if len(condition) > MAX_LENGTH:
        raise InputError(f"A scope takes at most {MAX_LENGTH:,} characters. Use fewer values.")
    return condition


def in_words(condition: str) -> str:
    """
    >>> in_words("ticker IN ('A', 'O''D') AND year >= 2020")
    "ticker: A, O'D; year from 2020"
    """
    parts = []
    for test in parse_scope(condition).walk(bfs=False, prune=lambda n: type(n) not in _JOINERS):
        if type(test) in _JOINERS:
            continue
        values = test.expressions or [test.args.get("expression")]
        is_plain = type(test) in _WORDS and isinstance(test.this, exp.Column)
        if not is_plain or not all(isinstance(value, exp.Literal) for value in values):
            return condition  # As a seller may have typed it in the terminal.
        parts.append(f"{test.this.name}{_WORDS[type(test)]} {', '.join(v.name for v in values)}")
    return "; ".join(parts)


def _tests(name: str, kind: Kind, wanted: object) -> list[Node]:
    if not isinstance(wanted, Range):
        values = wanted if isinstance(wanted, list) else [wanted]
        constants = [_constant(value, name, kind) for value in values]
        return [exp.In(this=nodes.column(name), expressions=constants)]
    if wanted.first is None and wanted.last is None:
        raise InputError(f'The range of {name} has no end. Give "from", "to" or both.')
    return [
        compare(this=nodes.column(name), expression=_constant(end, name, kind))
        for compare, end in ((exp.GTE, wanted.first), (exp.LTE, wanted.last))
        if end is not None
    ]


def _constant(value: object, name: str, kind: Kind) -> Node:
    text = str(value)
    try:
        if kind in types.NUMBERS:
            number = Decimal(text)
            if not number.is_finite() or abs(number.adjusted()) > 40:
                raise ValueError(text)
            return nodes.number(number)
        if kind is Kind.BOOLEAN:
            return exp.Boolean(this={"true": True, "false": False}[text.lower()])
        if kind in (Kind.DATE, Kind.TIME):
            return nodes.text(str((date if kind is Kind.DATE else time).fromisoformat(text)))
        return nodes.text(str(datetime.fromisoformat(text)) if kind in types.MOMENTS else text)
    except (InvalidOperation, ValueError, KeyError):
        raise InputError(f"The scope of {name} takes {_EXAMPLES[kind]}, not {text!r}.") from None
