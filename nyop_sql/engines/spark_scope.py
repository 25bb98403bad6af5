"""A condition in the words that make Spark pick the rows that DuckDB picks. The rest is refused.

The dialects share most names, but differ in rounding, escapes, positions and implicit casts.
"""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import cache

from sqlglot import exp

from nyop_sql.errors import InputError
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node
from nyop_sql.support.types import Kind

COLUMN_TYPES = "scope_types"
"""In the `meta` of a condition's parentheses: the type of each column that it may use."""

Typed = tuple[Node, Kind | None]
"""An expression for Spark, and its kind. That of NULL is None."""

_DAYS = (Kind.DATE, Kind.WALL_TIME)
_WIDEST_DECIMAL = 18  # Spark rounds results of over 38 digits.
_DATE = r"\d{4}-\d\d-\d\d"
_SPELLINGS = {
    Kind.DATE: (_DATE, "DATE"),
    Kind.WALL_TIME: (_DATE + r"([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?", "TIMESTAMP"),
    Kind.INTEGER: (r"-?\d{1,18}", "BIGINT"),
}
_PARTS = ("year", "quarter", "month", "day", "hour", "minute")


def rewrite_scopes(tree: Node) -> None:
    for scope in list(tree.find_all(exp.Paren)):
        if columns := scope.meta_get(COLUMN_TYPES):
            scope.set("this", _Translation(columns).of(scope.this, Kind.BOOLEAN))
            del scope.meta[COLUMN_TYPES]


def _refused(node: Node, why: str = "") -> InputError:
    return InputError(
        f"Spark can't use {node.sql('duckdb')[:60]!r} in a condition, as it may pick other rows "
        f"than DuckDB. {why or 'Write it another way'}, or use the DuckDB engine."
    )


class _Translation:
    def __init__(self, columns: Mapping[str, str]) -> None:
        self._columns = columns

    def of(self, node: Node, *kinds: Kind) -> Node:
        value, kind = self._typed(node)
        if kind is not None and kind not in kinds:
            raise _refused(node.parent or node, "Use values of matching types")
        return value

    def _typed(self, node: Node) -> Typed:
        for classes, rule in _RULES:
            if isinstance(node, classes):
                return rule(self, node)
        raise _refused(node)

    def constant(self, node: Node) -> Typed:
        if not isinstance(node, exp.Literal):
            return node.copy(), Kind.BOOLEAN if isinstance(node, exp.Boolean) else None
        if node.is_string:
            return node.copy(), Kind.TEXT
        if "e" in node.name.lower():
            return node.copy(), Kind.FLOAT
        return node.copy(), Kind.DECIMAL if "." in node.name else Kind.INTEGER

    def column(self, node: Node) -> Typed:
        if isinstance(node, exp.Column):
            return node.copy(), types.kind_of(self._columns[node.name])
        return node.copy(), Kind.WALL_TIME  # The only formula in a scope.

    def without_nan(self, node: Node) -> Typed:
        """As a table's `where` wraps each column of floats."""
        is_nan = isinstance(node.expression, exp.Cast) and node.expression.name == "NaN"
        if not is_nan or not isinstance(node.this, exp.Column):
            raise _refused(node)
        return node.copy(), Kind.FLOAT

    def parentheses(self, node: Node) -> Typed:
        value, kind = self._typed(node.this)
        return exp.Paren(this=value), kind

    def logic(self, node: Node) -> Typed:
        sides = {
            side.arg_key or "": self.of(side, Kind.BOOLEAN) for side in node.iter_expressions()
        }
        return type(node)(**{key: _apart(side) for key, side in sides.items()}), Kind.BOOLEAN

    def comparison(self, node: Node) -> Typed:
        sides = [self._typed(side) for side in node.iter_expressions()]
        kinds = {kind for value, kind in sides if kind and not value.is_string}
        if len(kinds) > 1 and not (kinds <= {*types.NUMBERS} or kinds <= {*_DAYS}):
            raise _refused(node, "Use values of matching types")
        compared = node.copy()
        for side, (value, _) in zip(list(compared.iter_expressions()), sides, strict=True):
            if value.is_string and kinds - {Kind.TEXT}:
                value = _spelled(value, next(iter(kinds)) if len(kinds) == 1 else None, node)
            side.replace(_apart(value))
        return compared, Kind.BOOLEAN

    def arithmetic(self, node: Node) -> Typed:
        sides = [self._typed(side) for side in node.iter_expressions()]
        values, kinds = [_apart(value) for value, _ in sides], [kind for _, kind in sides]
        if isinstance(node, exp.Add | exp.Sub) and kinds == [Kind.DATE, Kind.INTEGER]:
            name = "date_add" if isinstance(node, exp.Add) else "date_sub"
            return nodes.call(name, values[0], nodes.cast(values[1], "INTEGER")), Kind.DATE
        if not {*kinds} <= {*types.NUMBERS} or self._has_wide_decimal(node):
            raise _refused(node)
        kind = next(k for k in (Kind.FLOAT, Kind.DECIMAL, Kind.INTEGER) if k in kinds)
        if isinstance(node, exp.Div | exp.IntDiv | exp.Mod) and not _number(node.expression):
            raise _refused(node, "Divide by a constant other than 0")
        if isinstance(node, exp.Div):
            kind = Kind.FLOAT
        elif isinstance(node, exp.IntDiv | exp.Mod) and kind is not Kind.INTEGER:
            raise _refused(node, "Use whole numbers")
        if kind is not Kind.DECIMAL:
            values = [nodes.cast(v, "DOUBLE" if kind is Kind.FLOAT else "BIGINT") for v in values]
        return type(node)(**dict(zip(("this", "expression"), values, strict=False))), kind

    def _has_wide_decimal(self, node: Node) -> bool:
        kinds = (self._columns[column.name] for column in node.find_all(exp.Column))
        widths = (re.match(r"DECIMAL\((\d+)", kind) for kind in kinds)
        return any(int(width[1]) > _WIDEST_DECIMAL for width in widths if width)

    def cast(self, node: Node) -> Typed:
        value, kind = self._typed(node.this)
        to = node.args["to"].sql("duckdb")
        to = {"INT": "INTEGER", "TEXT": types.TEXT}.get(to, to)
        wanted = types.kind_of(to)
        if wanted is Kind.INSTANT and re.fullmatch(r".*\+00:00", value.name) and value.is_string:
            return node.copy(), wanted
        if value.is_string and to in ("DATE", "TIMESTAMP", "INTEGER", "BIGINT"):
            return _spelled(value, wanted, node), wanted
        if to in ("TINYINT", "SMALLINT", "INTEGER", "BIGINT") and kind in types.NUMBERS:
            # Spark cuts a fraction off. DuckDB rounds it, and a float's half to even.
            value = nodes.call("bround" if kind is Kind.FLOAT else "round", value)
        elif not (
            (to == "DOUBLE" and kind in (Kind.INTEGER, Kind.FLOAT))
            or (to in ("DATE", "TIMESTAMP") and kind in _DAYS)
            or (to == types.TEXT and kind in (Kind.TEXT, Kind.INTEGER, Kind.DATE, Kind.BOOLEAN))
        ):
            raise _refused(node)
        return nodes.cast(value, to), wanted

    def like(self, node: Node) -> Typed:
        like, escape = (
            (node.this, node.expression) if isinstance(node, exp.Escape) else (node, None)
        )
        if not isinstance(like, exp.Like | exp.ILike) or not like.expression.is_string:
            raise _refused(node, "Use a constant pattern")
        if escape is not None and not (escape.is_string and re.fullmatch(r"[^\w%]", escape.name)):
            raise _refused(node, "Escape with one punctuation mark")
        # Spark always has an escape, the backslash, and allows it before % _ and itself only.
        mark = "(?!)" if escape is None else re.escape(escape.name)
        if re.sub(f"(?s){mark}.", "", like.expression.name).endswith(escape.name if escape else ()):
            raise _refused(node, "Don't end a pattern with its escape")
        pattern = nodes.text(re.sub(rf"(?s){mark}(.)|\\", _literally, like.expression.name))
        text = self.of(like.this, Kind.TEXT)
        if isinstance(like, exp.ILike):
            text, pattern = _lower(text), _lower(pattern)
        test = exp.Like(this=text, expression=pattern)
        return exp.Not(this=exp.Paren(this=test)) if like.args.get("negate") else test, Kind.BOOLEAN

    def text_test(self, node: Node) -> Typed:
        sides = (self.of(side, Kind.TEXT) for side in (node.this, node.expression))
        return nodes.call(node.key, *sides), Kind.BOOLEAN

    def of_text(self, node: Node) -> Typed:
        text = self.of(node.this, Kind.TEXT)
        if isinstance(node, exp.Length):
            return nodes.call("length", text), Kind.INTEGER
        if isinstance(node, exp.Trim):
            marks = (
                self.of(node.expression, Kind.TEXT) if node.expression else nodes.text(types.SPACES)
            )
            side = node.args.get("position") or "BOTH"
            return exp.Trim(this=text, expression=marks, position=side), Kind.TEXT
        return _lower(text) if isinstance(node, exp.Lower) else _upper(text), Kind.TEXT

    def part_of_text(self, node: Node) -> Typed:
        text = self.of(node.this, Kind.TEXT)
        given = [node.args.get(key) for key in ("expression", "start", "length")]
        if not all(
            n.name.isdecimal() and n.is_int and isinstance(n, exp.Literal) for n in given if n
        ):
            raise _refused(node, "Count with constants of 0 or more")
        counts = [min(int(count.name), 2**30) for count in given if count]
        if isinstance(node, exp.Substring) and counts[0] == 0:  # In DuckDB, before the first.
            counts = [1, *(max(length - 1, 0) for length in counts[1:])]
        return nodes.call(node.key, text, *counts), Kind.TEXT

    def part_of_time(self, node: Node) -> Typed:
        is_extract = isinstance(node, exp.Extract)
        part, moment = (node.name.lower(), node.expression) if is_extract else (node.key, node.this)
        if part not in _PARTS:
            raise _refused(node, f"Use {', '.join(_PARTS)}")
        return nodes.call(part, nodes.cast(self.of(moment, *_DAYS), "TIMESTAMP")), Kind.INTEGER


_COMPARISONS = (
    *(exp.EQ, exp.NEQ, exp.GT, exp.GTE, exp.LT, exp.LTE, exp.Between, exp.In),
    *(exp.Is, exp.NullSafeEQ, exp.NullSafeNEQ),
)
_RULES: list[tuple[tuple[type[Node], ...], Callable[[_Translation, Node], Typed]]] = [
    ((exp.Literal, exp.Boolean, exp.Null), _Translation.constant),
    ((exp.Column, exp.Anonymous), _Translation.column),
    ((exp.Nullif,), _Translation.without_nan),
    ((exp.Paren,), _Translation.parentheses),
    ((exp.And, exp.Or, exp.Not), _Translation.logic),
    (_COMPARISONS, _Translation.comparison),
    (
        (exp.Neg, exp.Abs, exp.Add, exp.Sub, exp.Mul, exp.Div, exp.IntDiv, exp.Mod),
        _Translation.arithmetic,
    ),
    ((exp.Cast,), _Translation.cast),
    ((exp.Like, exp.ILike, exp.Escape), _Translation.like),
    ((exp.StartsWith, exp.EndsWith, exp.Contains), _Translation.text_test),
    ((exp.Lower, exp.Upper, exp.Trim, exp.Length), _Translation.of_text),
    ((exp.Left, exp.Right, exp.Substring), _Translation.part_of_text),
    ((exp.Year, exp.Quarter, exp.Month, exp.Day, exp.Hour, exp.Extract), _Translation.part_of_time),
]


def _apart(value: Node) -> Node:
    """The dialects bind NOT, IS and LIKE with different strength."""
    return value if isinstance(value, exp.Connector) else nodes.grouped(value)


def _number(node: Node) -> Decimal | None:
    node = node.unnest()
    return Decimal(str(node.to_py())) if node.is_number else None


def _spelled(text: Node, kind: Kind | None, within: Node) -> Node:
    """A text constant as a value, in a spelling that both engines read alike."""
    if kind not in _SPELLINGS or not re.fullmatch(_SPELLINGS[kind][0], text.name):
        raise _refused(
            within, "Write numbers as 12, dates as '2024-05-07' and times as '2024-05-07 08:00'"
        )
    return nodes.cast(text, _SPELLINGS[kind][1])


def _literally(found: re.Match[str]) -> str:
    character = found[1] or found[0]
    return f"\\{character}" if character in "%_\\" else character


def _lower(text: Node) -> Node:
    """DuckDB maps letter by letter, where Java adds a dot to İ and has a final sigma."""
    return nodes.call("lower", nodes.call("translate", text, "İΣ", "i\N{GREEK SMALL LETTER SIGMA}"))


def _upper(text: Node) -> Node:
    """Likewise, Java makes several letters of one, such as SS of ß."""
    letter = exp.Var(this="nyop_letter")
    capital = nodes.call("upper", letter.copy())
    single = nodes.call("translate", letter.copy(), *_single_capitals())
    each = nodes.when(nodes.call("length", capital.copy()).eq(1), capital, single)
    mapping = exp.Lambda(this=each, expressions=[letter])
    return nodes.call(
        "array_join", nodes.call("transform", nodes.call("split", text, ""), mapping), ""
    )


@cache
def _single_capitals() -> tuple[str, str]:
    greek = [c for c in map(chr, range(0x1F80, 0x2000)) if len(c.title()) == 1 < len(c.upper())]
    return "ß" + "".join(greek), "ẞ" + "".join(letter.title() for letter in greek)
