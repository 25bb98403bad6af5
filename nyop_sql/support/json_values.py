"""Nested values in a form that every release of DuckDB turns into the same JSON.

DuckDB 1 writes a VARIANT as one text, and a struct without names as an object with empty keys.
"""

import re
from collections.abc import Iterator

import duckdb
from sqlglot import exp

from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node, call

_NEEDS_HELP = duckdb.__version__.startswith("1.")
_QUOTED = r""""(?:[^"]|"")*"|'(?:[^']|'')*'"""
_UNNAMED = r"STRUCT\(\w+( WITH TIME ZONE)?[,)(\[]"
_DIFFERS = re.compile(rf"\bVARIANT([,)\[]|$)|{_UNNAMED}")


def for_json(value: Node, type_name: str) -> Node | None:
    """What to write as JSON in the value's place. None if it can be written as it is."""
    if not _NEEDS_HELP or not _DIFFERS.search(re.sub(_QUOTED, '""', type_name)):
        return None
    if type_name.endswith("]"):
        return _each(value, type_name.rpartition("[")[0])
    kind, _, inner = type_name.removesuffix(")").partition("(")
    parts = list(_split(inner))
    if kind == "MAP":
        return call("map", call("map_keys", value), _each(call("map_values", value), parts[1]))
    written: Node
    if kind == "VARIANT":
        written = call("json", nodes.cast(call("variant_normalize", value), "JSON"))
    elif re.match(_UNNAMED, type_name):
        items = (_fitted(call("struct_extract", value, n), t) for n, t in enumerate(parts, 1))
        written = call("json_array", *items)
    elif kind == "UNION":
        written = exp.null()
        for name, member in map(_field, parts):
            tagged = call("json_object", name, _fitted(call("union_extract", value, name), member))
            written = nodes.when(call("union_tag", value).eq(nodes.text(name)), tagged, written)
    else:
        fields = {n: _fitted(call("struct_extract", value, n), t) for n, t in map(_field, parts)}
        written = nodes.node(fields)
    return nodes.when(nodes.is_filled(value.copy()), written)


def _fitted(value: Node, type_name: str) -> Node:
    return for_json(value, type_name) or value


def _each(values: Node, type_name: str) -> Node:
    item = f"item_{len(type_name)}"  # An inner list's type is shorter, so no name hides another.
    body = _fitted(nodes.column(item), type_name)
    return call(
        "list_transform", values, exp.Lambda(this=body, expressions=[nodes.name(item)], colon=True)
    )


def _split(text: str) -> Iterator[str]:
    """
    >>> list(_split('a INTEGER, "b, c" MAP(DATE, BIT)'))
    ['a INTEGER', '"b, c" MAP(DATE, BIT)']
    """
    depth = start = 0
    for mark in re.finditer(f"{_QUOTED}|[(),]", text):
        depth += (mark[0] == "(") - (mark[0] == ")")
        if mark[0] == "," and not depth:
            yield text[start : mark.start()].strip()
            start = mark.end()
    yield text[start:].strip()


def _field(text: str) -> tuple[str, str]:
    name = re.split(f"^({_QUOTED}|\\S+) ", text)
    return name[1][1:-1].replace('""', '"') if text[0] == '"' else name[1], name[2]
