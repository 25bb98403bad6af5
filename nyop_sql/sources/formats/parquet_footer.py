"""What the footers of Parquet files say, and whether DuckDB would read their values unchanged."""

import base64
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import duckdb

from nyop_sql.engines.base import Rows
from nyop_sql.errors import InputError
from nyop_sql.sources.casts import ZONED_NANOS
from nyop_sql.sources.formats.pandas_index import counted_index
from nyop_sql.sources.notes import Notes
from nyop_sql.sources.workspace import Workspace
from nyop_sql.support import nodes

_ARROW_DURATION = 18


@dataclass
class Footer:
    file: Path
    rows: int
    fields: list[tuple[str, str, str, int]] = field(default_factory=list)
    """The name, DuckDB's type, Parquet's logical type and the digits of each field."""
    pandas: bytes | None = None
    arrow_schema: bytes = b""
    old_times: list[str] = field(default_factory=list)
    """The INT96 fields, unless Spark wrote them, which has no nanoseconds."""

    @property
    def names(self) -> list[str]:
        return [name for name, *_ in self.fields]

    def needs_arrow(self) -> bool:
        """DuckDB rounds wide decimals, and takes durations and periods for plain counts."""
        if (
            any(digits > 38 for *_, digits in self.fields)
            or counted_index(self.pandas, self.names, self.rows)
            or b"pandas.period" in self.arrow_schema
            or _has_durations(self.arrow_schema)
        ):
            return True
        zoned = [
            name
            for name, own, logical, _ in self.fields
            if "TimestampType(isAdjustedToUTC=1" in logical and "NanoSeconds" in logical
            if own != ZONED_NANOS
        ]
        if not zoned:
            return False
        from nyop_sql.sources.formats import arrow

        return arrow.has_nanoseconds(self.file, zoned)

    def warn_of_cut_times(self, notes: Notes) -> None:
        for name in self.old_times:
            from nyop_sql.sources.formats import arrow

            if arrow.loses_int96_digits(self.file, name):
                notes.warn(
                    f"{name!r} was cut to microseconds, as it is stored in Parquet's old INT96 "
                    "form. To keep its nanoseconds, save it as a timestamp in that unit."
                )


def read_footers(work: Workspace, files: Sequence[Path]) -> list[Footer]:
    def fetch(function: str, *columns: str) -> Rows:
        source = nodes.footers(function, nodes.exact_paths(files))
        return work.fetch(nodes.select(map(nodes.column, ("file_name", *columns)), source))

    try:
        sizes = fetch("parquet_file_metadata", "num_rows")
        fields = fetch("parquet_schema", "name", "duckdb_type", "logical_type", "precision", "type")
        entries = fetch("parquet_kv_metadata", "key", "value")
    except (duckdb.InvalidInputException, duckdb.IOException) as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"The Parquet is damaged or cut short. Get a whole copy. {reason}"
        ) from error
    footers = {file: Footer(Path(file), rows) for file, rows in sizes}
    for file, name, type_name, logical, digits, stored in fields:
        footers[file].fields.append((name, type_name or "", logical or "", digits or 0))
        if stored == "INT96":
            footers[file].old_times.append(name)
    for file, key, value in entries:
        if key == b"pandas":
            footers[file].pandas = value
        elif key == b"ARROW:schema":
            footers[file].arrow_schema = base64.b64decode(value + b"==")
        elif key.startswith(b"org.apache.spark."):
            footers[file].old_times.clear()
    for footer in footers.values():
        del footer.fields[0]  # The root of the schema.
    return list(footers.values())


def _has_durations(schema: bytes) -> bool:
    """Looks into Arrow's flatbuffer, since importing pyarrow would slow most first queries."""

    def number(layout: str, at: int) -> int:
        return int(struct.unpack_from(layout, schema, at)[0])

    def slot(table: int, index: int) -> int:
        slots, place = table - number("<i", table), 4 + 2 * index
        offset = number("<H", slots + place) if place < number("<H", slots) else 0
        return offset and table + offset

    def follow(at: int) -> int:
        return at + number("<I", at)

    def types(fields: int) -> Iterator[int]:
        for index in range(number("<I", follow(fields)) if fields else 0):
            entry = follow(follow(fields) + 4 + 4 * index)
            yield schema[slot(entry, 2)]
            yield from types(slot(entry, 5))

    try:
        message = follow(8 if schema.startswith(b"\xff" * 4) else 4)
        return _ARROW_DURATION in types(slot(follow(slot(message, 2)), 1))
    except struct.error, IndexError, RecursionError:
        return False
