"""Writing out the macros of sql/formulas.sql, so that generated SQL needs none installed."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import sqlglot
from sqlglot import exp

from nyop_sql.support.nodes import Node, grouped, is_operator

_MACRO = re.compile(r"^CREATE OR REPLACE TEMP MACRO (\w+)\((.*?)\) AS\s(.*?);$", re.M | re.S)


def sql_folder() -> Path:
    """The scripts: inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "sql" if (package / "sql").is_dir() else package.parent / "sql"


@cache
def _definitions() -> dict[str, tuple[list[str], str]]:
    script = (sql_folder() / "formulas.sql").read_text(encoding="utf-8")
    return {name: (names.split(", "), body) for name, names, body in _MACRO.findall(script)}


@cache
def _parsed(body: str, dialect: str) -> Node:
    return sqlglot.parse_one(body, dialect=dialect)


def expand[N: Node](
    tree: N, overrides: Mapping[str, str] | None = None, dialect: str = "duckdb"
) -> N:
    """Replace each formula in `tree`, in place.

    `overrides` has other bodies for some formulas, written in `dialect`.

    >>> expand(sqlglot.parse_one("SELECT nyop_life_left(a - b, 24)")).sql("duckdb")
    'SELECT GREATEST(0, 24 - (a - b))'
    """
    definitions = _definitions()
    calls = [call for call in tree.find_all(exp.Anonymous) if call.name in definitions]
    for call in reversed(calls):  # The innermost first, as arguments get copied.
        parameters, body = definitions[call.name]
        override = (overrides or {}).get(call.name)
        template = _parsed(override, dialect) if override else _parsed(body, "duckdb")
        written = _substituted(template, dict(zip(parameters, call.expressions, strict=True)))
        _replace(call, _fitted(written, call.parent))
    return tree


def _replace(old: Node, new: Node) -> None:
    """sqlglot renumbers all siblings for each one replaced, which is slow in a wide table."""
    if old.parent is None or old.arg_key is None or old.index is None:
        old.replace(new)
        return
    old.parent.args[old.arg_key][old.index] = new
    new.parent, new.arg_key, new.index = old.parent, old.arg_key, old.index


def _substituted(template: Node, arguments: Mapping[str, Node]) -> Node:
    holder = exp.Tuple(expressions=[template.copy()])
    used = set()
    for parameter in list(holder.find_all(exp.Column)):
        argument = arguments[parameter.name]
        parameter.replace(
            _fitted(argument.copy() if parameter.name in used else argument, parameter.parent)
        )
        used.add(parameter.name)
    body: Node = holder.expressions[0]
    return body


def _fitted(node: Node, parent: Node | None) -> Node:
    return grouped(node) if is_operator(parent) else node
