"""A quote's view as a commented script that runs without this package."""

import os
import re
import tempfile
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from sqlglot import exp

from nyop_sql.display import words
from nyop_sql.display.terminal import printable
from nyop_sql.engines.duckdb import to_sql
from nyop_sql.errors import InputError, resolve
from nyop_sql.offers.quoter import Offer
from nyop_sql.pricing.money import amount
from nyop_sql.providers.data import ScopedData
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.results.spark_script import spark_view
from nyop_sql.sources.table import SourceTable
from nyop_sql.support import nodes
from nyop_sql.support.atomic import flush
from nyop_sql.support.cache import sha256
from nyop_sql.support.state import State
from nyop_sql.support.times import SECOND
from nyop_sql.support.version import __version__

DIALECTS = ("duckdb", "spark")
VIEW = "product"
WARNING = (
    "This script is for the seller alone. Whoever can read it, or query the database that holds "
    "its view, can get at the full data. Give the buyer the view's rows, never the script."
)

_WIDTH = 97
_CHANGED_BY_PARQUET = re.compile(r"HUGEINT|INTERVAL|BIGNUM|BIT\b|TIME WITH|TIME_NS")
_STEPS = {
    "universal": "All tables, joined so that no row is lost",
    "in_scope": "The records that the buyer asked for",
    "released": "The versions that are old enough",
    "revised": "The keys with several of them, and the time of the newest",
    "newest_per_key": "The newest of them for each key",
    "not_removed": "Without the records marked as removed",
    "kept_history": "The records from the start of the history on",
    "digested": "A secret digest of each record",
    "ranked": "The digest, cut into the words that ranks are made of",
    "kept_rows": "The records that rank low enough",
    "kept_columns": "The columns that were paid for",
    "drawn": "The secret noise of each cell",
    "falsified": "A wrong value for each cell that ranks too high",
    "masked": "NULL for each cell that ranks too high",
    "as_json": "Each row as a JSON document",
    "as_text": "All rows as one text",
}


def standalone_script(offer: Offer, dialect: str) -> str:
    dialect = resolve("dialect", dialect, DIALECTS)
    draft, market = offer.product.draft, offer.price_list.competition.market
    draft.snapshot.check_unchanged()
    query = draft.plan.query(lasting=True)
    if dialect == "spark":
        statements, notes = [spark_view(VIEW, query, draft.snapshot, market.base)], list[str]()
    else:
        statements, notes = _duckdb_statements(query, draft.snapshot, market.state)
    header = "\n".join(map(_comment, _header(offer, notes)))
    return "\n\n".join([header, *(f"{text.rstrip(';')};" for text in statements)]) + "\n"


def _duckdb_statements(
    query: exp.Select, snapshot: Snapshot, state: State
) -> tuple[list[str], list[str]]:
    if snapshot.engine.dialect != "duckdb":
        raise InputError(
            "A market on Spark can't write a DuckDB script. Open it without the Spark session."
        )
    attachments: dict[str, None] = {}
    notes = []
    for table, step in zip(snapshot.tables, query.ctes, strict=False):
        databases = _database_files(table, snapshot)
        if databases is None or (table.is_staged and not table.direct_query):
            copy = _keep_copy(table, snapshot, state)
            step.set("this", _read_copy(table, copy))
            notes.append(
                f"DuckDB alone can't read the table {table.name}, so the view reads a copy that "
                f"doesn't follow later changes: {copy}"
            )
        else:
            attachments |= dict.fromkeys(_attach(*database) for database in databases.items())
    for step in query.ctes:
        if step.alias in _STEPS:
            step.add_comments([_STEPS[step.alias]])
    _spell_out_returns(query)
    create = exp.Create(this=nodes.table(VIEW), kind="VIEW", replace=True, expression=query)
    return [*attachments, to_sql(create, pretty=True)], notes


def _database_files(table: SourceTable, snapshot: Snapshot) -> dict[str, str] | None:
    """The files of the databases that a table is read from, or None if one of them has none."""
    named = [found for found in table.query.find_all(exp.Table) if found.catalog]
    if not named:
        return {}
    if any(found.name.casefold() == VIEW for found in named):
        raise InputError(
            f"The view {VIEW} could replace the source of that name. Rename the source."
        )
    listed = snapshot.engine.fetch(
        "SELECT database_name, path FROM duckdb_databases() WHERE type = 'duckdb'"
    )
    files = {name: os.path.abspath(path) for name, path in listed if path and os.path.isfile(path)}
    catalogs = [found.catalog for found in named]
    return {name: files[name] for name in catalogs} if files.keys() >= set(catalogs) else None


def _attach(name: str, path: str) -> str:
    # With READ_ONLY it would fail in a shell that has opened this very database.
    return f"ATTACH IF NOT EXISTS {to_sql(nodes.text(path))} AS {to_sql(nodes.name(name))}"


def _keep_copy(table: SourceTable, snapshot: Snapshot, state: State) -> Path:
    """Named by its content, so that no earlier script's copy is ever replaced by other rows."""
    folder = state.folder() / "sources"
    folder.mkdir(mode=0o700, exist_ok=True)
    cells = [
        nodes.named(nodes.cast(nodes.column(name), "VARCHAR"), name)
        if _CHANGED_BY_PARQUET.search(type_name)
        else nodes.column(name)
        for name, type_name in table.columns.items()
    ]
    rows = nodes.chain([("original", table.query.copy())], nodes.select(cells, "original"))
    with tempfile.TemporaryDirectory(prefix=".nyop-partial-", dir=folder) as scratch:
        draft = Path(scratch, "copy.parquet")
        snapshot.engine.run(nodes.copy_to(rows, draft, format="parquet"))
        snapshot.check_unchanged()
        flush(draft)
        return draft.replace(folder / f"{sha256(draft)[:24]}.parquet")


def _read_copy(table: SourceTable, copy: Path) -> exp.Select:
    """With the table's own types, of which Parquet forgets some."""
    cells = [nodes.named(nodes.cast(nodes.column(n), t), n) for n, t in table.columns.items()]
    return exp.select(*cells).from_(nodes.parquet(copy))


def _spell_out_returns(query: exp.Query) -> None:
    """Shells and editors drop a carriage return at the end of a line, also inside a text."""
    for literal in list(query.find_all(exp.Literal)):
        is_field_name = isinstance(literal.parent, exp.PropertyEQ) and literal.arg_key == "this"
        if literal.is_string and "\r" in literal.this and not is_field_name:
            parts = map(nodes.text, literal.this.split("\r"))
            literal.replace(exp.Paren(this=nodes.separated(parts, exp.func("chr", 13))))


def _header(offer: Offer, notes: Sequence[str]) -> Iterator[str]:
    bid = words.money(amount(offer.bid), offer.price_list.competition.settings.currency)
    yield f"The view {VIEW}: what a bid of {bid} buys from {offer.price_list.spec.name}."
    yield f"Written by nyop-sql {__version__}."
    yield ""
    yield WARNING
    yield ""
    for name, level in offer.choice.levels.items():
        meaning = offer.product.outcome(name).meaning
        yield f"  {name}, level {words.figure(float(level.number))}: {meaning}"
    yield ""
    yield _promise(offer.price_list.data)
    if any(step.name == "kept_history" for step in offer.product.draft.plan.steps):
        yield ""
        yield "The start of its history is fixed, so newer rows lengthen it."
    for note in notes:
        yield ""
        yield note


def _promise(data: ScopedData) -> str:
    time = words.time(data.now - data.now % SECOND)
    if not data.universal.clock.columns:
        clock = "These counts hold for the sources as they were when this was written."
    elif data.follows_clock:
        clock = f"These counts held at {time}. The view follows the clock, and keeps its delay."
    else:
        clock = f"The view's time is fixed at {time}, and it shows no later version."
    return (
        f"{clock} Its thresholds and columns are fixed, so on other rows it gives about the same "
        "shares, not exact counts. Compile it again for each sale, and whenever a source's columns "
        "or their order change."
    )


def _comment(text: str) -> str:
    """Line breaks in the text become spaces or escapes, so that no text can end the comment."""
    indent = "    " if text.startswith(" ") else ""
    lines = textwrap.wrap(
        printable(text),
        _WIDTH,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    # Spark fills in ${...} before it reads a script, in comments too.
    return "\n".join(f"-- {line}".replace("${", "$ {") for line in lines) or "--"
