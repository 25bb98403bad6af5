"""Secret ranks: a fixed, unguessable order of all records and cells.

A record's name and the secret give one md5 digest, cut into four words. A cell's rank mixes two
of them with secret factors of its column. Which rows and cells a buyer gets follows from the first
two words, and which cells are wrong from the other two, so the one says nothing of the other.

Sold products depend on every detail here: tests/adaptation/test_ranks.py pins them.
"""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence

from sqlglot import exp

from nyop_sql.support import nodes, types
from nyop_sql.support.lazy import lazy
from nyop_sql.support.nodes import Node

RANK_LIMIT = 2**40
WHOLE_ROWS = ""
"""Stands in for a column's name where records are ranked, not cells."""

HELPER_PREFIX = "_nyop_"
WORDS = tuple(f"{HELPER_PREFIX}word_{place}" for place in (1, 2, 3, 4))
VERSION = f"{HELPER_PREFIX}version"
HELPERS = (*WORDS, VERSION)
"""The columns that steps carry along for `Ranks`."""

_DIGEST = f"{HELPER_PREFIX}digest"
_NULL_TEXT = "%00"


class Ranks:
    def __init__(self, read_secret: Callable[[], str]) -> None:
        self._read_secret = read_secret

    @lazy
    def _secret(self) -> str:
        """Read late, so that a request that ranks nothing makes no secret."""
        return self._read_secret()

    def _derived(self, purpose: str, column: str) -> str:
        return hashlib.sha256(f"{self._secret}|{purpose}|{column.lower()}".encode()).hexdigest()

    def _factors(self, purpose: str, column: str, count: int) -> list[int]:
        """Odd numbers from 2^30 to 2^31."""
        digits = self._derived(purpose, column)
        return [int(digits[8 * i : 8 * i + 8], 16) % 2**30 | 2**30 | 1 for i in range(count)]

    def digest(self, purpose: str, record_name: Node) -> Node:
        salt = nodes.text(self._derived(purpose, "")[:24] + "|")
        return nodes.formula("digest", nodes.concat([salt, record_name]))

    def rank(self, purpose: str, column: str = WHOLE_ROWS) -> Node:
        return _rank(purpose, self._factors(purpose, column, 2))

    def rank_at(self, purpose: str, columns: Sequence[str], place: Node) -> Node:
        """The rank in whichever of the columns is at `place`, from 0."""
        pairs = [self._factors(purpose, column, 2) for column in columns]
        lists = (nodes.integers(factors) for factors in zip(*pairs, strict=True))
        return _rank(purpose, [nodes.formula("pick", factors, place.copy()) for factors in lists])

    def salt(self, purpose: str, column: str) -> bytes:
        return bytes.fromhex(self._derived(purpose, column))

    def draw(self, purpose: str, column: str) -> Node:
        """The secret number that decides which value stands in for a cell."""
        factors = self._factors(purpose, column, 4)
        return nodes.formula("draw", *map(nodes.column, WORDS[2:]), *factors)


def _rank(purpose: str, factors: Iterable[Node | int]) -> Node:
    words = WORDS[2:] if purpose == "accuracy" else WORDS[:2]
    return nodes.formula("rank", *map(nodes.column, words), *factors)


def tiebreak(*, by_version: bool = True) -> Node:
    """Text that orders the records, or the versions, whose ranks are equal."""
    helpers = HELPERS if by_version else WORDS
    return exp.MD5(this=joined([nodes.cast(nodes.column(h), "VARCHAR") for h in helpers]))


def joined(parts: Sequence[Node]) -> Node:
    return nodes.separated(parts, nodes.text("|"))


def _texts(columns: Mapping[str, str], names: Iterable[str]) -> list[Node]:
    # Sorted, so that reordering the key or the file's columns changes no rank.
    ordered = sorted(names, key=str.lower)
    return [types.stable_text(nodes.column(name), columns[name]) for name in ordered]


def record_name(
    columns: Mapping[str, str], key: Sequence[str], *, keyless_rows: bool, repeats: bool
) -> Node:
    """A record's key as text. Without a whole key: its content, and which repeat of that it is."""
    if key and not keyless_rows:
        return joined(_texts(columns, key))
    repeat: Node = nodes.text("1")
    if repeats:
        place = exp.Window(
            this=exp.RowNumber(),
            partition_by=[exp.MD5(this=content(columns))],
            order=exp.Order(expressions=[exp.Ordered(this=nodes.text(""), nulls_first=False)]),
        )
        repeat = nodes.cast(place, "VARCHAR")
    by_content = content(columns, nodes.text("%row"), repeat)
    if not key:
        return by_content
    return exp.Coalesce(this=joined(_texts(columns, key)), expressions=[by_content])


def content(columns: Mapping[str, str], *first: Node) -> Node:
    """A whole row as text. No part is NULL, so one call can join them, which is far quicker."""
    cells = [
        exp.Coalesce(this=text, expressions=[nodes.text(_NULL_TEXT)])
        for text in _texts(columns, columns)
    ]
    return nodes.call("concat_ws", "|", *first, *cells)


def word_steps(source: str, digest: Node, version: Node) -> nodes.Steps:
    """The steps that add `HELPERS` to the rows of `source`. The last is named `ranked`."""
    words = [
        nodes.named(nodes.formula("word", nodes.column(_DIGEST), 32 * place), word)
        for place, word in enumerate(WORDS)
    ]
    digested = [exp.Star(), nodes.named(digest, _DIGEST), nodes.named(version, VERSION)]
    return [
        ("digested", nodes.select(digested, source)),
        ("ranked", nodes.select([exp.Star(), *words], "digested")),
    ]
