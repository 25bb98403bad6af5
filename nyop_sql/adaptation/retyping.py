"""Comparing the cells of a column whose type has changed, as one stray word can make it do.

Such cells are compared as text, and as each value that the text may stand for. So `2.50` is 2.5,
but 1.5 is never 2, as a cast would have it.
"""

from collections.abc import Collection, Iterator

from sqlglot import exp

from nyop_sql.sources.cells import markers
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node

_GAPS = "[ \xa0\u2009\u202f'\u2019]"
_DAY_FIRST = ["%d %m %y", "%d %m %Y", "%d %b %y", "%d %b %Y", "%d %B %Y", "%Y %m %d", "%Y%m%d"]
_MONTH_FIRST = ["%m %d %y", "%m %d %Y", "%b %d %Y", "%B %d %Y"]
_CLOCKS = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]


def as_text(cell: Node) -> Node:
    return nodes.cast(cell, types.TEXT)


def as_key(cell: Node, was: str, now: str) -> Node:
    """In its new type, or NULL if that would change it and so make two records one."""
    converted = nodes.cast(cell, now, or_null=True)
    return nodes.when(nodes.cast(converted, was, or_null=True).eq(cell), converted)


def same_value(one: Node, other: Node, kinds: Collection[str]) -> Node:
    """`kinds` are the types that the column has had."""
    texts = as_text(one), as_text(other)
    is_same = exp.NullSafeEQ(this=texts[0].copy(), expression=texts[1].copy())
    readings = [list(_readings(text, kinds)) for text in texts]
    if not readings[0]:
        return is_same
    shares_one = exp.Coalesce(this=nodes.call("list_has_any", *readings), expressions=[exp.false()])
    return nodes.when(is_same, True, shares_one)


def likeliest_value(cell: Node, kinds: Collection[str]) -> Node:
    """A text that is the same for the same value, for where rows are matched as a whole."""
    first, *others = *_readings(as_text(cell), kinds), as_text(cell)
    return exp.Coalesce(this=first, expressions=others) if others else first


def is_marker(text: Node) -> Node:
    """Such as a dash, which was missing among numbers and is a value among text."""
    found = nodes.call("regexp_full_match", text, f"(?i){markers.PATTERN}")
    return exp.Coalesce(this=found, expressions=[exp.false()])


def _readings(text: Node, kinds: Collection[str]) -> Iterator[Node]:
    is_as_typed = types.TEXT in kinds
    times = {kind for kind in kinds if types.is_time(kind) and kind != types.ZONED}
    if any(map(types.is_number, kinds)):
        yield from map(_number, [text, *(_ungrouped(text) if is_as_typed else ())])
    if times:
        yield as_text(nodes.cast(text.copy(), "TIMESTAMP", or_null=True))
        yield from map(as_text, _spelled_times(text) if is_as_typed else ())
    others = sorted(k for k in {*kinds} - times if not (types.is_number(k) or types.is_text(k)))
    if others:
        casts = (as_text(nodes.cast(text.copy(), kind, or_null=True)) for kind in others)
        yield nodes.separated(casts, nodes.text("|"))


def _number(text: Node) -> Node:
    """A double has the range, and a decimal the digits."""
    rough, fine = (
        as_text(nodes.cast(text.copy(), kind, or_null=True))
        for kind in ("DOUBLE", "DECIMAL(38,18)")
    )
    return nodes.concat([rough, exp.Coalesce(this=fine, expressions=[nodes.text("")])])


def _ungrouped(text: Node) -> Iterator[Node]:
    """With a decimal point, and with a decimal comma."""
    bare = _replaced(_replaced(text, f"{markers.FLAG}$", ""), _GAPS, "")
    signed = _replaced(bare, "^\\((.*)\\)$|^[\u2212\u2013](.*)$", r"-\1\2")
    for mark, grouper in (".,", ",."):
        form = rf"[-+]?(\d*|\d{{1,3}}([{grouper}]\d\d)*([{grouper}]\d{{3}})+)([{mark}]\d*)?"
        plain = _replaced(_replaced(signed, f"[{grouper}]", ""), ",", ".")
        yield nodes.when(nodes.call("regexp_full_match", signed.copy(), form), plain)


def _spelled_times(text: Node) -> Iterator[Node]:
    for days in (_DAY_FIRST, _MONTH_FIRST):
        formats = [day + clock for day in days for clock in _CLOCKS]
        yield nodes.call("try_strptime", _replaced(text, "[-/., ]+", " "), formats)


def _replaced(text: Node, pattern: str, replacement: str) -> Node:
    return nodes.call("regexp_replace", text.copy(), pattern, replacement, "g")
