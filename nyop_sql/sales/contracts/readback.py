"""A delivered file as a table again, in any format and shape. Nothing about it is guessed."""

import csv
import glob
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import duckdb
from sqlglot import exp

from nyop_sql.engines.duckdb import to_sql
from nyop_sql.sales.records import PACKED_COLUMNS, Shape
from nyop_sql.support import nodes

_LEAST_BUFFER = 2**21


@dataclass(frozen=True)
class Found:
    """A table of the connection, whose columns are `place_name` of each place in `names`."""

    table: str
    names: Sequence[str]
    blurs_empty_text: bool = False
    """The format writes NULL and empty text alike."""
    time_precision: int = 0
    """How many microseconds the format may round away."""


def place_name(place: int) -> str:
    return f"column_{place}"


class Reader:
    """Raises `ValueError` or an error of the format's library where a file can't be read."""

    def __init__(self, con: duckdb.DuckDBPyConnection, scratch: Path) -> None:
        self._con, self._scratch = con, scratch

    def read(self, file: Path, shape: Shape) -> Found:
        found = self._file(file)
        if shape == "columns":
            return found
        if list(found.names) != [PACKED_COLUMNS[shape]]:
            raise ValueError(f"it should have the one column {PACKED_COLUMNS[shape]!r}")
        if shape == "documents":
            return self._documents(found.table, "unpacked")
        texts = self._con.execute(f"FROM {found.table} LIMIT 2").fetchall()
        if len(texts) != 1 or not isinstance(texts[0][0], str):
            raise ValueError("it should have one cell of text")
        unpacked = self._scratch / "unpacked.csv"
        unpacked.write_bytes(texts[0][0].encode() + b"\n")
        return self._delimited(unpacked, ",", "unpacked")

    def _file(self, file: Path) -> Found:
        suffix = file.suffix.lower()
        if suffix in (".csv", ".tsv"):
            return self._delimited(file, "\t" if suffix == ".tsv" else ",", "delivered")
        if suffix in (".json", ".jsonl"):
            self._con.execute(
                "CREATE TABLE objects AS SELECT json AS column_0 FROM read_json_objects(?, "
                "format = ?, maximum_object_size = ?, hive_partitioning = false)",
                [
                    glob.escape(str(file)),
                    "array" if suffix == ".json" else "newline_delimited",
                    max(2**24, _longest_record(file)),
                ],
            )
            return self._documents("objects", "delivered")
        if suffix == ".xlsx":
            return self._workbook(file)
        if suffix == ".arrow":
            import pyarrow

            self._con.register("batches", pyarrow.ipc.open_file(str(file)).read_all())
            return self._by_place(nodes.table("batches"))
        if suffix == ".duckdb":
            path = to_sql(nodes.text(str(file)))
            self._con.execute(f"ATTACH {path} AS attached (TYPE duckdb, READ_ONLY)")
            # A view in its place could read any of the buyer's files.
            tables = "FROM duckdb_tables() WHERE table_name = 'product' AND schema_name = 'main'"
            if not self._con.execute(tables).fetchall():
                raise ValueError("it has no table named product")
            return self._by_place(nodes.table("attached", "main", "product"))
        return self._by_place(nodes.parquet(file))

    def _by_place(self, source: exp.Table) -> Found:
        names = self._con.sql(to_sql(nodes.select_all(source.copy()))).columns
        selected = [nodes.named(nodes.column(n), place_name(i)) for i, n in enumerate(names)]
        self._con.sql(to_sql(exp.select(*selected).from_(source))).create_view("delivered")
        return Found("delivered", names)

    def _delimited(self, file: Path, delimiter: str, table: str) -> Found:
        with file.open(encoding="utf-8", newline="") as lines:
            names = next(csv.reader(lines, delimiter=delimiter), [])
        if not names:
            raise ValueError("it has no header")
        longest = _longest_record(file)
        self._con.execute(
            f"CREATE TABLE {table} AS FROM read_csv(?, columns = ?, delim = ?, max_line_size = ?, "
            "buffer_size = ?, header = true, auto_detect = false, quote = '\"', escape = '\"', "
            "new_line = '\\n', allow_quoted_nulls = false, hive_partitioning = false, "
            "parallel = false)",
            [
                glob.escape(str(file)),
                {place_name(place): "VARCHAR" for place in range(len(names))},
                delimiter,
                longest,
                longest,
            ],
        )
        return Found(table, names, blurs_empty_text=len(names) == 1)

    def _documents(self, source: str, table: str) -> Found:
        keys = f"SELECT DISTINCT json_keys(column_0) FROM {source} LIMIT 2"
        layouts = self._con.execute(keys).fetchall()
        if not layouts:
            return Found(source, [])
        if len(layouts) != 1 or not layouts[0][0]:
            raise ValueError("its rows don't all have the same fields")
        names = layouts[0][0]
        pointers = [nodes.text("/" + n.replace("~", "~0").replace("/", "~1")) for n in names]
        cells = ", ".join(f"cells[{i + 1}] AS {place_name(i)}" for i in range(len(names)))
        self._con.execute(
            f"CREATE TABLE {table} AS SELECT {cells} FROM (SELECT json_extract_string(column_0, "
            f"{to_sql(exp.Array(expressions=pointers))}) AS cells FROM {source})"
        )
        return Found(table, names)

    def _workbook(self, file: Path) -> Found:
        import pyarrow
        from openpyxl import load_workbook
        from openpyxl.utils.escape import unescape

        with file.open("rb") as content:
            header, *rows = load_workbook(content, read_only=True).worksheets[0].values
        columns = {
            place_name(place): pyarrow.array(
                [
                    None if place >= len(row) or row[place] is None else unescape(str(row[place]))
                    for row in rows
                ],
                pyarrow.string(),
            )
            for place in range(len(header))
        }
        self._con.register("delivered", pyarrow.table(columns))
        names = [unescape(str(name)) for name in header]
        return Found("delivered", names, blurs_empty_text=True, time_precision=1000)


def _longest_record(file: Path) -> int:
    """An upper limit for the readers, as a packed product can be a single huge cell."""
    return min(max(_LEAST_BUFFER, file.stat().st_size + 1), 2**30)
