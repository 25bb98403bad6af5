"""Which records a buyer wants."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from decimal import Decimal, InvalidOperation

from sqlglot import exp

from nyop_sql.adaptation.scope import parse_scope, scope_columns
from nyop_sql.errors import InputError, resolve
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.sources.conditions import MAX_LENGTH
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node
from nyop_sql.support.types import Kind

MAX_SCOPE_VALUES = 1000

_JOINERS = (exp.And, exp.Paren)
_WORDS: dict[type, str] = {exp.In: ":", exp.GTE: " from", exp.LTE: " up to"}
_EXAMPLES = {
    **dict.fromkeys(types.NUMBERS, "numbers such as 2024"),
    **dict.fromkeys([Kind.WALL_TIME, Kind.INSTANT], "times such as 2024-05-07T17:00"),
    Kind.BOOLEAN: "true or false",
    Kind.DATE: "dates such as 2024-05-07",
    Kind.TIME: "times such as 17:00",
}


def scope_types(snapshots: Iterable[Snapshot]) -> dict[str, str]:
    """The columns that some provider allows in a scope."""
    return {
        name: snapshot.universal.columns[name]
        for snapshot in snapshots
        for name in scope_columns(snapshot.spec, snapshot.universal)
    }


class Scope(str):
    """A condition on key columns, as the SQL that orders and contracts show."""

    __slots__ = ()

    @classmethod
    def of_values(cls, given: object, allowed: Mapping[str, str]) -> Scope:
        """From values and ranges by column, which become nothing but constants."""
        if not allowed:
            raise InputError("This market is sold only as a whole. Leave out the scope.")
        if not isinstance(given, Mapping):
            raise InputError('A scope has values by column, such as {"ticker": ["A", "B"]}.')
        wanted = {str(column): plain_values(values) for column, values in given.items()}
        if sum(map(len, wanted.values())) > MAX_SCOPE_VALUES:
            raise InputError(f"A scope takes at most {MAX_SCOPE_VALUES} values. Use a range.")
        tests = []
        for column in sorted(wanted):
            name = resolve("scope column", column, allowed)
            tests += _tests(name, types.kind_of(allowed[name]), wanted[column])
        scope = cls(nodes.all_of(tests).sql("duckdb"))
        if len(scope) > MAX_LENGTH:
            raise InputError(f"A scope takes at most {MAX_LENGTH:,} characters. Use fewer values.")
        return scope

    def tree(self) -> Node:
        return parse_scope(self)

    def union(self, other: Scope) -> Scope:
        """The records of either.

        >>> Scope("ticker IN ('A', 'B')").union(Scope("ticker IN ('B', 'C')"))
        "ticker IN ('A', 'B', 'C')"
        >>> Scope("id < 3 OR ticker = 'A'").union(Scope("ticker = 'B' OR id < 3"))
        "id < 3 OR ticker IN ('A', 'B')"
        """
        lists: dict[Node, exp.In] = {}
        tests: list[Node] = []
        for test in (*_alternatives(self.tree()), *_alternatives(other.tree())):
            if not isinstance(test, exp.In):
                tests += [test] * (test not in tests)
            elif (listed := lists.setdefault(test.this, test)) is test:
                tests.append(test)
            else:
                values = dict.fromkeys([*listed.expressions, *test.expressions])
                listed.set("expressions", list(values))
        return Scope(nodes.any_of(tests).sql("duckdb"))

    def in_words(self) -> str:
        """
        >>> Scope("ticker IN ('A', 'O''D') AND year >= 2020").in_words()
        "ticker: A, O'D; year from 2020"
        """
        parts = []
        for test in self.tree().walk(bfs=False, prune=lambda n: type(n) not in _JOINERS):
            if type(test) in _JOINERS:
                continue
            values = test.expressions or [test.args.get("expression")]
            is_plain = type(test) in _WORDS and isinstance(test.this, exp.Column)
            if not is_plain or not all(isinstance(value, exp.Literal) for value in values):
                return str(self)  # As a seller may have typed it in the terminal.
            listed = ", ".join(value.name for value in values)
            parts.append(f"{test.this.name}{_WORDS[type(test)]} {listed}")
        return "; ".join(parts)


def widened(scope: Scope | None, other: Scope | None) -> Scope | None:
    """The records of either, where None is all. The text stays unless it gains a test."""
    if scope is None or other is None:
        return None
    wider = scope.union(other)
    if wider == scope.union(scope):
        return scope
    try:
        wider.tree()
    except InputError:
        text = "With these records the scope would be too long. Take all records, or buy anew."
        raise InputError(text, public=True) from None
    return wider


def _alternatives(condition: Node) -> list[Node]:
    """The tests of which one must hold. One for a single value becomes a list of it."""
    test = condition.unnest()
    if isinstance(test, exp.Or):
        return [*_alternatives(test.left), *_alternatives(test.right)]
    if isinstance(test, exp.EQ) and isinstance(test.right, exp.Literal):
        return [exp.In(this=test.left, expressions=[test.right])]
    return [test]


def plain_values(wanted: object) -> list[object] | dict[str, object]:
    """One column's part of a scope, as a list or a range."""
    if isinstance(wanted, Mapping):
        return dict(wanted)
    is_collection = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    return list(wanted) if is_collection and isinstance(wanted, Iterable) else [wanted]


def _tests(name: str, kind: Kind, wanted: list[object] | dict[str, object]) -> list[Node]:
    if isinstance(wanted, list):
        if not wanted:
            raise InputError(f"The scope of {name} has no value. Give one, or leave {name} out.")
        constants = [_constant(value, name, kind) for value in wanted]
        return [exp.In(this=nodes.column(name), expressions=constants)]
    if wanted.keys() - {"from", "to"} or all(end is None for end in wanted.values()):
        raise InputError(f'The range of {name} has no end. Give "from", "to" or both, and no more.')
    return [
        compare(this=nodes.column(name), expression=_constant(wanted[end], name, kind))
        for compare, end in ((exp.GTE, "from"), (exp.LTE, "to"))
        if wanted.get(end) is not None
    ]


def _constant(value: object, name: str, kind: Kind) -> Node:
    text = str(value)
    try:
        if value is None or isinstance(value, list | dict) or "\0" in text:
            raise ValueError(text)
        text.encode()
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
    except InvalidOperation, ValueError, KeyError:
        example = _EXAMPLES.get(kind, "text")
        raise InputError(f"The scope of {name} takes {example}, not {text[:100]!r}.") from None
