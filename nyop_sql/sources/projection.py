"""The part of a table that is for sale: `columns`, `exclude`, `where`, `distinct` and `join`.

They apply to an opened table, so they mean the same for every kind of source.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import msgspec
from sqlglot import exp

from nyop_sql.display.words import counted
from nyop_sql.engines.base import Fetch
from nyop_sql.errors import InputError, resolve
from nyop_sql.sources.adjust import with_times
from nyop_sql.sources.conditions import parse_condition
from nyop_sql.sources.names import tidy
from nyop_sql.sources.notes import excerpt, toml_text
from nyop_sql.sources.table import SourceTable
from nyop_sql.sources.workspace import blaming
from nyop_sql.spec.table_options import KeyedOptions, TableOptions
from nyop_sql.support import nodes

_QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_EXCERPT = re.compile(rf"(?<!\w)(?<!= ){_QUOTED}")
_GUESS = re.compile(rf"(.* in )({_QUOTED}(?:, {_QUOTED})*)( and [\d,]+ more)?")


def whole(options: TableOptions, key: Collection[str] = ()) -> TableOptions:
    """The options for reading all of the table, which is then not read again for another part."""
    if options.timezone:
        options = KeyedOptions(**msgspec.structs.asdict(options), key=tuple(key))
    return msgspec.structs.replace(
        options, columns=None, exclude=None, where=None, distinct=False, join="full"
    )


def written_names(given: list[str] | str | None, known: Collection[str] = ()) -> list[str]:
    """A text is one name if there is such a column, and else names between commas.

    >>> written_names("a, b"), written_names("a, b", ["A, B"])
    (['a', 'b'], ['a, b'])
    """
    if isinstance(given, str):
        is_one = tidy(given).casefold() in {name.casefold() for name in known}
        given = [given] if is_one else given.split(",")
    return [tidy(name) for name in given or ()]


@dataclass(frozen=True)
class Projection:
    """What a provider's tables have in common."""

    fetch: Fetch
    zone: str = "UTC"
    marker: str | None = None
    """The `removed` column. No buyer gets it, and it must work even if it is left out."""
    former_columns: Collection[str] = ()
    """Those of ingested versions, which `exclude` may name after the table has lost them."""
    times: Collection[str] = ()
    """The `last_updated` columns."""

    def apply(self, table: SourceTable, options: TableOptions) -> SourceTable:
        join = resolve("join", options.join, ["full", "left"], f"table {table.name!r}")
        table = replace(with_times(table, self.times, self.fetch), keeps_unmatched=join == "full")
        if options.where is not None:
            with blaming(f"The where of table {table.name!r}"):
                table = self._filtered(table, options.where)
        if options.distinct:
            table = self._distinct(table)
        if options.columns is None and options.exclude is None:
            return table
        return self._with_fewer_columns(table, options)

    def _filtered(self, table: SourceTable, where: str) -> SourceTable:
        condition = parse_condition(where, table.columns, self.zone)

        def kept(query: exp.Query) -> exp.Select:
            return nodes.select_all(query.subquery("unfiltered"), condition.copy())

        if not self._count(kept(table.query)):
            raise InputError("No row meets it. Check its values and their letter case.")
        direct = table.direct_query and kept(table.direct_query)
        return replace(table, query=kept(table.query), direct_query=direct, is_filtered=True)

    def _distinct(self, table: SourceTable) -> SourceTable:
        def once(query: exp.Query) -> exp.Select:
            return nodes.select_all(query.subquery("repeated")).distinct()

        # A saved view must drop the repeats that are yet to come, too.
        direct = table.direct_query and once(table.direct_query)
        repeats = self._count(table.query) - self._count(once(table.query))
        notes = [f"{table.name}: left out {counted(repeats, 'repeated row')}."] * bool(repeats)
        query = table.query if direct and not repeats else once(table.query)
        return replace(table, query=query, direct_query=direct, notes=(*table.notes, *notes))

    def _count(self, query: exp.Query) -> int:
        return int(self.fetch(nodes.select([nodes.count_rows()], query.subquery("kept")))[0][0])

    def _with_fewer_columns(self, table: SourceTable, options: TableOptions) -> SourceTable:
        columns = {name: name for name in table.columns}
        old_names = {
            tidy(old): resolve("column", tidy(new), columns) for old, new in options.rename.items()
        }

        def named(option: str, given: list[str] | str | None, others: Collection[str]) -> list[str]:
            known = columns | {old: new for old, new in old_names.items() if old not in columns}
            known |= {name: name for name in others if name not in known}
            where = f"the {option} of table {table.name!r}"
            return [known[resolve("column", n, known, where)] for n in written_names(given, known)]

        excluded = set(named("exclude", options.exclude, self.former_columns))
        listed = columns if options.columns is None else named("columns", options.columns, ())
        markers = [name for name in columns if name.casefold() == (self.marker or "").casefold()]
        sold = dict.fromkeys([*(name for name in listed if name not in excluded), *markers])
        unsold = {*columns, *excluded} - set(sold)
        unsold |= {old for old, new in old_names.items() if new in unsold and old not in sold}
        return replace(
            table,
            sold=tuple(sold),
            excluded=frozenset(excluded - set(markers)),
            unsold=frozenset(unsold),
            notes=tuple(_notes_without(table, sold, unsold)),
        )


def _notes_without(
    table: SourceTable, sold: Collection[str], unsold: Collection[str]
) -> Iterator[str]:
    """Notes are shown beside an offer, and may quote a column's name and values."""
    marks = {quote(name).casefold() for name in unsold for quote in (excerpt, toml_text)}

    def mentions(text: str) -> bool:
        return any(mark in text.casefold() for mark in marks)

    def cleaned(clause: str) -> str:
        if not (guess := _GUESS.fullmatch(clause)):
            is_of_one_column = any(excerpt(name) in clause for name in sold)
            # Any other excerpt may be of a whole line, with every column in it.
            return clause if is_of_one_column or mentions(clause) else _EXCERPT.sub("...", clause)
        names = [name for name in re.findall(_QUOTED, guess[2]) if not mentions(name)]
        return f"{guess[1]}{', '.join(names)}{guess[3] or ''}" if names else ""

    prefix = f"{table.name}: "
    for note in table.notes:
        clauses = note.removeprefix(prefix).removesuffix(".").split("; ")
        rest = "; ".join(filter(None, map(cleaned, clauses)))
        if rest and not mentions(rest):
            yield f"{prefix}{rest}."
