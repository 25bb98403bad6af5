"""A table's `where`: a condition on one row that gives the same answer whenever it is run."""

import sqlglot
from sqlglot import exp

from nyop_sql.engines.spark_scope import COLUMN_TYPES
from nyop_sql.errors import InputError, resolve
from nyop_sql.sources.names import tidy
from nyop_sql.spec.values import parse_time
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node
from nyop_sql.support.times import to_micros

MAX_LENGTH = 100_000
MAX_DEPTH = 200
_EXAMPLE = "such as where = \"listed AND country = 'DE'\""
COMPARISONS = (exp.EQ, exp.NEQ, exp.GT, exp.GTE, exp.LT, exp.LTE, exp.Between, exp.In)
# Counts are remembered for as long as the rows stay the same, so nothing else may matter.
_NOT_OF_ONE_ROW = (
    *(exp.Query, exp.Table, exp.AggFunc, exp.Window, exp.Star, exp.Columns, exp.PositionalColumn),
    *(exp.Placeholder, exp.Parameter, exp.Anonymous, exp.Rand, exp.Randn, exp.Uuid),
)


def parse_condition(text: str, columns: dict[str, str], zone: str) -> Node:
    """`columns` has each column's type. Times without a zone are taken to be in `zone`."""
    condition = exp.Paren(this=_parse(text))
    for node in condition.walk():
        node.comments = None
        if isinstance(node, _NOT_OF_ONE_ROW) or node.key.startswith(("current", "localtime")):
            raise InputError(
                f"It can't use {node.sql('duckdb')[:60]!r}. Use the row's columns, constants "
                "and standard functions, and nothing that changes with time or chance."
            )
        if node.depth > MAX_DEPTH:
            raise InputError("It is nested too deeply. Use IN (...) for a list of values.")
    for reference in list(condition.find_all(exp.Column)):
        name = resolve("column", tidy(".".join(part.name for part in reference.parts)), columns)
        cell = nodes.column(name)
        if columns[name] in types.FLOATS:  # NaN counts as NULL, and not as the largest number.
            cell = nodes.null_if(cell, [nodes.cast("NaN", columns[name])])
        elif columns[name] == types.ZONED and not pin_instants(reference, zone, "A time"):
            cell = nodes.formula("wall_time", cell, nodes.text(zone))
        reference.replace(cell)
    condition.meta[COLUMN_TYPES] = columns
    return condition


def _parse(text: str) -> Node:
    if len(text) > MAX_LENGTH:
        raise InputError(f"It is too long. Use at most {MAX_LENGTH:,} characters.")
    statement = one_statement(text)
    if not isinstance(statement, exp.Condition | exp.Query):
        raise InputError(f"It must be one SQL condition, {_EXAMPLE}.")
    return statement


def one_statement(text: str) -> Node | None:
    """None if the text is no SQL, or several statements."""
    try:
        statements = [one for one in sqlglot.parse(text, dialect="duckdb") if one is not None]
    except sqlglot.errors.SqlglotError, RecursionError:
        return None
    return statements[0] if len(statements) == 1 else None


def pin_instants(reference: exp.Column, zone: str, what: str) -> bool:
    """Pin the times that a zoned column is compared with, or the session's zone would decide."""
    comparison = reference.parent
    if comparison is None or type(comparison) not in COMPARISONS:
        return False
    others = [side for side in comparison.iter_expressions() if side is not reference]
    literals = [side.this if isinstance(side, exp.Cast) else side for side in others]
    if not all(literal.is_string for literal in literals):
        return False
    for side, literal in zip(others, literals, strict=True):
        side.replace(types.literal(to_micros(parse_time(literal.name, what), zone), "TIMESTAMPTZ"))
    return True
