"""A buyer's `--where`: checked node by node, since it runs on the seller's true data."""

from collections.abc import Sequence

from sqlglot import exp

from nyop_sql.adaptation.universal import UniversalRelation
from nyop_sql.engines.spark_scope import COLUMN_TYPES
from nyop_sql.errors import InputError, resolve
from nyop_sql.sources.conditions import (
    COMPARISONS,
    MAX_DEPTH,
    MAX_LENGTH,
    one_statement,
    pin_instants,
)
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node

ALLOWED = (
    *COMPARISONS,
    *(exp.And, exp.Or, exp.Not, exp.Paren, exp.Is, exp.NullSafeEQ, exp.NullSafeNEQ, exp.Tuple),
    *(exp.Like, exp.ILike, exp.Escape, exp.StartsWith, exp.EndsWith, exp.Contains),
    *(exp.Column, exp.Identifier, exp.Literal, exp.Boolean, exp.Null),
    *(exp.Neg, exp.Add, exp.Sub, exp.Mul, exp.Div, exp.IntDiv, exp.Mod, exp.Abs),
    *(exp.Cast, exp.DataType, exp.DataTypeParam),
    *(exp.Lower, exp.Upper, exp.Trim, exp.Length, exp.Left, exp.Right, exp.Substring),
    *(exp.Year, exp.Month, exp.Day, exp.Hour, exp.Quarter, exp.Extract, exp.Var),
)
_CONDITIONS = (exp.Predicate, exp.Connector, exp.Not, exp.Escape, exp.Column, exp.Boolean)
_TEXT_TESTS = (exp.StartsWith, exp.EndsWith, exp.Contains)
_EXAMPLE = "such as \"Station = 'FRA'\""


def parse_scope(text: str) -> Node:
    """The condition, if it is made of nothing but comparisons of columns and constants."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"--where is too long. Use at most {MAX_LENGTH:,} characters.")
    condition = one_statement(text)
    if condition is None or not isinstance(condition.unnest(), _CONDITIONS + _TEXT_TESTS):
        raise InputError(f"--where must be one SQL condition, {_EXAMPLE}, not {text[:200]!r}.")
    for node in condition.walk():
        node.comments = None
        if type(node) not in ALLOWED or (isinstance(node, exp.In) and not node.expressions):
            part = "a subquery" if node.find(exp.Query) else repr(node.sql("duckdb")[:60])
            raise InputError(
                f"--where can't use {part}. Compare key columns with constants, {_EXAMPLE}."
            )
        if node.depth > MAX_DEPTH:
            raise InputError("--where is nested too deeply. Use IN (...) for a list of values.")
    return condition


def scope_columns(spec: ProviderSpec, universal: UniversalRelation) -> list[str]:
    """The columns that a scope may use."""
    keys = [name for name in universal.key if name in universal.protected]
    if spec.scopes is None:
        # The newest day is a small share of the records and most of their worth.
        return [
            n for n in keys if spec.rules.scopes_by_time or not _tells_time(universal.columns[n])
        ]
    where = f"providers.{spec.name}.scopes"
    listed = [resolve("column", name, universal.columns, where) for name in spec.scopes]
    if others := [name for name in listed if name not in keys]:
        raise InputError(
            f"{where} has {others[0]!r}, but a filter on it would reveal true values. "
            "List only columns that are in the key and protected."
        )
    return listed


def _tells_time(type_name: str) -> bool:
    return types.is_time(type_name) or type_name.startswith("TIME")


def bind_scope(condition: Node, universal: UniversalRelation, allowed: Sequence[str]) -> Node:
    """A copy of the condition on one provider's columns, which must be `allowed`."""
    columns, zone = universal.columns, universal.clock.zone
    bound = exp.Paren(this=condition.copy())
    for reference in list(bound.find_all(exp.Column)):
        name = resolve("column", ".".join(p.name for p in reference.parts), columns, "--where")
        if name not in allowed:
            fix = f"Use {', '.join(allowed)}." if allowed else "This provider has none: drop it."
            why = (
                "a filter on it would reveal true values, so only protected key columns are allowed"
            )
            if name in universal.key and name in universal.protected:
                why = f"it is not among the scopes of {universal.provider}"
            raise InputError(f"--where can't use {name!r}: {why}. {fix}")
        column: Node = nodes.column(name)
        is_instant = types.kind_of(columns[name]) is types.Kind.INSTANT
        if is_instant and not pin_instants(reference, zone, "A time in --where"):
            column = nodes.formula("wall_time", column, nodes.text(zone))
        reference.replace(column)
    bound.meta[COLUMN_TYPES] = {name: columns[name] for name in allowed}
    return bound
