"""Short ways to build sqlglot nodes, so that a seller's text is never pasted into SQL."""

import glob
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path

from sqlglot import exp

Node = exp.Expr
Value = Node | str | int | Sequence["Value"] | Mapping[str, "Value"]


def node(value: Value) -> Node:
    """A literal, or a copy of a node: one node can't have two parents."""
    if isinstance(value, Node):
        return value.copy()
    if isinstance(value, str | int):
        return exp.convert(value)
    if isinstance(value, Mapping):
        fields = [exp.PropertyEQ(this=node(key), expression=node(value[key])) for key in value]
        return exp.Struct(expressions=fields)
    return exp.Array(expressions=[node(item) for item in value])


def call(function: str, *arguments: Value) -> Node:
    """A DuckDB function under its own name, which sqlglot leaves as it is."""
    return exp.Anonymous(this=function, expressions=[node(argument) for argument in arguments])


def column(name: str, table: str | None = None) -> Node:
    return exp.column(name, table, quoted=True)


@cache
def _data_type(name: str) -> exp.DataType:
    return exp.DataType.build(name, dialect="duckdb")


def cast(value: Value, type_name: str, *, or_null: bool = False) -> Node:
    kind = exp.TryCast if or_null else exp.Cast
    return kind(this=node(value), to=_data_type(type_name).copy())


def when(condition: Node, then: Value, otherwise: Value | None = None) -> Node:
    branch = exp.If(this=node(condition), true=node(then))
    return exp.Case(ifs=[branch], default=None if otherwise is None else node(otherwise))


def null_if(value: Node, missing: Sequence[Value]) -> Node:
    if len(missing) == 1:
        return exp.Nullif(this=node(value), expression=node(missing[0]))
    return when(value.isin(*map(node, missing)), exp.null(), value) if missing else value


def select(cells: Mapping[str, Node], source: Node | None = None) -> exp.Select:
    """SELECT each cell under its name. The nodes are adopted, not copied."""
    named = [
        cell
        if isinstance(cell, exp.Column) and cell.name == name
        else exp.Alias(this=cell, alias=exp.to_identifier(name, quoted=True))
        for name, cell in cells.items()
    ]
    query = exp.Select(expressions=named)
    return query if source is None else query.from_(source, copy=False)


def select_all(source: Node) -> exp.Select:
    return exp.Select(expressions=[exp.Star()]).from_(source, copy=False)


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


def parquet(file: Path) -> exp.Table:
    return scan("read_parquet", [file])
