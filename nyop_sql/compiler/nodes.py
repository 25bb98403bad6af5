"""Small builders of sqlglot nodes. Names and values only ever enter SQL through these."""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import cache

from sqlglot import exp

Node = exp.Expr
Steps = list[tuple[str, exp.Query]]
"""Named queries for a WITH clause."""


def name(text: str) -> exp.Identifier:
    return exp.Identifier(this=text, quoted=True)


def column(text: str, of_table: str | None = None) -> exp.Column:
    return exp.Column(this=name(text), table=None if of_table is None else name(of_table))


def named(value: Node, text: str) -> exp.Alias:
    return exp.Alias(this=value, alias=name(text))


def table(*parts: str) -> exp.Table:
    """A table's name, after its catalog and schema if they are given."""
    return exp.Table(**dict(zip(("this", "db", "catalog"), map(name, parts[::-1]), strict=False)))


def text(value: str) -> Node:
    # SQL text can't hold a NUL, though a value can.
    if "\0" not in value:
        return exp.Literal.string(value)
    return separated(map(text, value.split("\0")), exp.func("chr", 0))


def number(value: int | Decimal) -> Node:
    digits = f"{value:f}" if isinstance(value, Decimal) else str(value)
    literal = exp.Literal(this=digits.lstrip("-"), is_string=False)
    return exp.Neg(this=literal) if value < 0 else literal


@cache
def _data_type(type_name: str) -> exp.DataType:
    return exp.DataType.build(type_name, dialect="duckdb", udt=True)


def cast(value: Node, type_name: str, *, or_null: bool = False) -> exp.Cast:
    """A cast to a type as DuckDB names it."""
    kind = exp.TryCast if or_null else exp.Cast
    return kind(this=value, to=_data_type(type_name).copy())


def typed(value: object, type_name: str) -> exp.Cast:
    return cast(text(str(value)), type_name)


def formula(formula_name: str, *arguments: Node | int) -> exp.Anonymous:
    """A call of a macro in sql/formulas.sql, which is written out when the SQL is generated."""
    nodes = [number(a) if isinstance(a, int) else a for a in arguments]
    return exp.Anonymous(this=f"nyop_{formula_name}", expressions=nodes)


def is_operator(value: Node | None) -> bool:
    return isinstance(value, exp.Binary | exp.Predicate | exp.Not | exp.Neg)


def grouped(value: Node) -> Node:
    """`value`, in parentheses if an operator beside it could tear it apart."""
    return exp.Paren(this=value) if is_operator(value) else value


def is_null(value: Node) -> Node:
    return exp.Is(this=grouped(value), expression=exp.Null())


def is_filled(value: Node) -> Node:
    return exp.Not(this=is_null(value))


def when(condition: Node, then: Node, otherwise: Node | None = None) -> exp.Case:
    branch = exp.If(this=condition, true=then)
    if isinstance(otherwise, exp.Case) and not otherwise.this:
        otherwise.set("ifs", [branch, *otherwise.args["ifs"]])
        return otherwise
    return exp.Case(ifs=[branch], default=otherwise)


def count_rows() -> Node:
    return exp.Count(this=exp.Star())


def _balanced(parts: Sequence[Node], join: Callable[..., Node]) -> Node:
    # A chain of 500 operators would pass the depth limits of both Python and DuckDB.
    if len(parts) > 16:
        half = len(parts) // 2
        parts = [exp.Paren(this=_balanced(side, join)) for side in (parts[:half], parts[half:])]
    joined = parts[0]
    for part in parts[1:]:
        joined = join(this=joined, expression=part)
    return joined


def concat(parts: Sequence[Node]) -> Node:
    return _balanced(parts, exp.DPipe)


def separated(parts: Iterable[Node], separator: Node) -> Node:
    return concat([node for part in parts for node in (separator.copy(), part)][1:])


def any_of(conditions: Iterable[Node]) -> Node:
    return _balanced(list(conditions), exp.Or)


def all_of(conditions: Iterable[Node]) -> Node:
    parts = [exp.Paren(this=c) if isinstance(c, exp.Or) else c for c in conditions]
    return _balanced(parts, exp.And)


def select(values: Iterable[Node], source: str, where: Node | None = None) -> exp.Select:
    return exp.Select(
        expressions=list(values),
        from_=exp.From(this=table(source)),
        where=None if where is None else exp.Where(this=where),
    )


def repeated(query: exp.Select, identity: Iterable[Node]) -> exp.Select:
    """`query`, grouped, for the groups of more than one row."""
    more_than_once = exp.GT(this=count_rows(), expression=number(1))
    return query.group_by(*identity, copy=False).having(more_than_once, copy=False)


def chain(steps: Iterable[tuple[str, exp.Query]], last: exp.Select) -> exp.Select:
    """`last`, after the named steps in a WITH clause."""
    ctes = [exp.CTE(this=query, alias=exp.TableAlias(this=name(step))) for step, query in steps]
    last.set("with_", exp.With(expressions=ctes))
    return last


def after(query: exp.Select, step: str, last: exp.Select) -> exp.Select:
    """`last`, after the steps of `query` and then `query` itself as one more."""
    steps = [(cte.alias, cte.this) for cte in query.ctes]
    query.set("with_", None)
    return chain([*steps, (step, query)], last)
