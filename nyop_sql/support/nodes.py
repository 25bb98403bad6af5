"""Small builders of sqlglot nodes. Names and values only ever enter SQL through these."""

import glob
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cache
from pathlib import Path

from sqlglot import exp

Node = exp.Expr
Steps = list[tuple[str, exp.Query]]
"""Named queries for a WITH clause."""
Value = Node | str | int | Sequence["Value"] | Mapping[str, "Value"]

REREADS = "rereads"
"""In a step's `meta`: it reads the steps before it a second time, so they should stream."""


def name(text: str) -> exp.Identifier:
    return exp.Identifier(this=text, quoted=True)


def column(text: str, of_table: str | None = None) -> Node:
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


def node(value: Value) -> Node:
    """A literal, or the node. One that is in a tree already is copied, as it can't be in two."""
    if isinstance(value, Node):
        return value if value.parent is None else value.copy()
    if isinstance(value, str):
        return text(value)
    if isinstance(value, int):
        return exp.Boolean(this=value) if isinstance(value, bool) else number(value)
    if isinstance(value, Mapping):
        fields = [exp.PropertyEQ(this=node(key), expression=node(value[key])) for key in value]
        return exp.Struct(expressions=fields)
    return exp.Array(expressions=[node(item) for item in value])


@cache
def _data_type(type_name: str) -> exp.DataType:
    return exp.DataType.build(type_name, dialect="duckdb", udt=True)


def cast(value: Value, type_name: str, *, or_null: bool = False) -> Node:
    """A cast to a type as DuckDB names it."""
    kind = exp.TryCast if or_null else exp.Cast
    return kind(this=node(value), to=_data_type(type_name).copy())


def typed(value: object, type_name: str) -> Node:
    return cast(text(str(value)), type_name)


def call(function: str, *arguments: Value) -> Node:
    """A DuckDB function under its own name, which sqlglot leaves as it is."""
    return exp.Anonymous(this=function, expressions=[node(argument) for argument in arguments])


def formula(formula_name: str, *arguments: Node | int) -> Node:
    """A call of a macro in sql/formulas.sql, which is written out when the SQL is generated."""
    return call(f"nyop_{formula_name}", *arguments)


def listed(joined: str, separator: str, type_name: str | None = None) -> Node:
    """A list from one text, as thousands of nodes would be slow to build and to parse."""
    items = formula("split", text(joined), text(separator))
    return items if type_name is None else cast(items, f"{type_name}[]")


def integers(values: Iterable[int]) -> Node:
    return listed(",".join(map(str, values)), ",", "BIGINT")


def is_operator(value: Node | None) -> bool:
    return isinstance(value, exp.Binary | exp.Predicate | exp.Not | exp.Neg)


def grouped(value: Node) -> Node:
    """`value`, in parentheses if an operator beside it could tear it apart."""
    return exp.Paren(this=value) if is_operator(value) else value


def is_null(value: Node) -> Node:
    return exp.Is(this=grouped(value), expression=exp.Null())


def is_filled(value: Node) -> Node:
    return exp.Not(this=is_null(value))


def when(condition: Node, then: Value, otherwise: Value | None = None) -> exp.Case:
    branch = exp.If(this=node(condition), true=node(then))
    rest = None if otherwise is None else node(otherwise)
    if isinstance(rest, exp.Case) and not rest.this:
        return exp.Case(ifs=[branch, *rest.args["ifs"]], default=rest.args.get("default"))
    return exp.Case(ifs=[branch], default=rest)


def null_if(value: Node, missing: Sequence[Value]) -> Node:
    if len(missing) == 1:
        return exp.Nullif(this=node(value), expression=node(missing[0]))
    return when(value.isin(*map(node, missing)), exp.null(), value) if missing else value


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


def select(
    values: Iterable[Node] | Mapping[str, Node], source: str | Node, where: Node | None = None
) -> exp.Select:
    """A mapping gives each value its name."""
    if isinstance(values, Mapping):
        values = [
            value if isinstance(value, exp.Column) and value.name == label else named(value, label)
            for label, value in values.items()
        ]
    return exp.Select(
        expressions=list(values),
        from_=exp.From(this=table(source) if isinstance(source, str) else source),
        where=None if where is None else exp.Where(this=where),
    )


def select_all(source: str | Node, where: Node | None = None) -> exp.Select:
    return select([exp.Star()], source, where)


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


def union_by_name(queries: Sequence[exp.Query]) -> exp.Query:
    """A balanced tree, since a chain of many files would exceed the parsers' depth."""
    if len(queries) == 1:
        return queries[0]
    middle = len(queries) // 2
    left, right = (
        union_by_name(half) if len(half) == 1 else exp.Subquery(this=union_by_name(half))
        for half in (queries[:middle], queries[middle:])
    )
    return exp.Union(this=left, expression=right, distinct=False, by_name=True)


def exact_paths(files: Iterable[Path]) -> list[str]:
    """DuckDB takes every path for a glob, so brackets and stars in one are escaped."""
    return [glob.escape(str(file)) for file in files]


def scan(function: str, files: Iterable[Path], **settings: Value) -> exp.Table:
    """A table function over exactly these files."""
    paths = exact_paths(files)
    # DuckDB would turn any folder named key=value on the way into a column.
    if any("=" in path for path in paths):
        settings.setdefault("hive_partitioning", False)
    reader = call(function, paths[0] if len(paths) == 1 else paths)
    for name, value in settings.items():
        reader.append("expressions", exp.EQ(this=exp.var(name), expression=node(value)))
    return exp.Table(this=reader)


def copy_to(rows: Node, path: Path, **options: str) -> exp.Copy:
    settings = [
        exp.CopyParameter(this=exp.var(option.upper()), expression=text(value))
        for option, value in options.items()
    ]
    files = [text(str(path))]
    return exp.Copy(this=exp.Subquery(this=rows), kind=False, files=files, params=settings)


def parquet(*files: Path) -> exp.Table:
    return scan("read_parquet", files)


def footers(function: str, paths: Value) -> exp.Table:
    """What a function such as parquet_metadata says of files, given as for `read_parquet`."""
    return exp.Table(this=call(function, paths))
