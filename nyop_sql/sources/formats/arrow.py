"""Arrow, ORC and some Parquet files, which pyarrow reads so that no value changes on the way."""

import datetime
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
from pyarrow import compute, ipc, parquet

from nyop_sql.errors import InputError
from nyop_sql.sources.formats.pandas_index import counted_index, unnamed_indexes
from nyop_sql.sources.formats.signatures import first_bytes
from nyop_sql.sources.names import column_names
from nyop_sql.sources.notes import Notes

_DECIMAL_DIGITS = 38
_CUTS_ZONED_NANOS = duckdb.__version__.startswith("1.")
_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_CLOCK_PERIODS = {"D": 86_400, "h": 3_600, "H": 3_600, "min": 60, "T": 60, "s": 1, "S": 1}


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"The {kind} file is damaged or unusual ({error}). Export it again as Parquet."
        ) from error


def load(file: Path, kind: str, notes: Notes) -> pa.Table:
    """The file's table, in types that DuckDB takes over exactly."""
    with _reading(kind):
        if kind == "ORC":
            from pyarrow import orc

            table = orc.read_table(str(file))
        elif kind == "Parquet":
            table = parquet.ParquetFile(file).read()
        else:
            reader = ipc.open_file if first_bytes(file, 6) == b"ARROW1" else ipc.open_stream
            table = reader(pa.memory_map(str(file))).read_all()
        table.validate(full=True)  # DuckDB trusts the offsets in a buffer.
    described = (table.schema.metadata or {}).get(b"pandas")
    table = table.drop_columns(unnamed_indexes(described, table.column_names, notes))
    columns = [_exact(field, table.column(at), notes) for at, field in enumerate(table.schema)]
    names = table.column_names
    if index := counted_index(described, names, table.num_rows):
        names, columns = [*names, index[0]], [*columns, pa.array(index[1], pa.int64())]
    return pa.table(columns, names=column_names(names, notes)[0])


def has_nanoseconds(file: Path, names: list[str]) -> bool:
    """Whether any time in these columns of a Parquet file is finer than a microsecond."""
    with _reading("Parquet"):
        batches = parquet.ParquetFile(file).iter_batches(columns=names)
        return any(_is_finer(column) for batch in batches for column in batch.columns)


def loses_int96_digits(file: Path, name: str) -> bool:
    """Nanoseconds overflow after the year 2262, so a second reading tells those times apart."""
    with _reading("Parquet"):
        readers = (parquet.ParquetFile(file, coerce_int96_timestamp_unit=u) for u in ("ns", "us"))
        for fine, coarse in zip(*(r.iter_batches(columns=[name]) for r in readers), strict=True):
            if fine.num_columns and pa.types.is_timestamp(fine.column(0).type):
                years = compute.year(coarse.column(0))
                fits = compute.is_in(years, pa.array(range(1678, 2262)))
                if _is_finer(fine.column(0).filter(fits)):
                    return True
    return False


def _is_finer(values: Any) -> bool:
    if getattr(values.type, "unit", None) != "ns":
        return False
    counts = values.cast(pa.int64())
    whole = compute.multiply(compute.divide(counts, pa.scalar(1000)), pa.scalar(1000))
    return bool(compute.any(compute.not_equal(counts, whole)).as_py())


def _exact(field: Any, values: Any, notes: Notes) -> Any:
    kind, name = field.type, field.name
    if pa.types.is_decimal256(kind) or (pa.types.is_decimal(kind) and kind.scale < 0):
        return _narrowed(name, values, notes)
    if "decimal256" in str(kind):
        raise InputError(f"Column {name!r} nests decimals of over 38 digits. Save them as text.")
    if pa.types.is_timestamp(kind) and kind.tz and kind.unit == "ns" and _CUTS_ZONED_NANOS:
        if not _is_finer(values):
            return values.cast(pa.timestamp("us", "UTC"))
        notes.guess("kept nanoseconds by giving the times in UTC, without a zone", name)
        return values.cast(pa.timestamp("ns"))
    if pa.types.is_duration(kind) and _is_finer(values):
        notes.guess("read durations as counts of nanoseconds", name)
        return values.cast(pa.int64())
    if pa.types.is_float16(kind):
        return values.cast(pa.float32())
    # The type is known to pyarrow only once pandas has registered it.
    marks = field.metadata or {}
    if getattr(kind, "extension_name", None) == "pandas.period":
        return _periods(name, values.cast(pa.int64()), kind.freq, notes)
    if marks.get(b"ARROW:extension:name") == b"pandas.period":
        return _periods(name, values, json.loads(marks[b"ARROW:extension:metadata"])["freq"], notes)
    return values


def _narrowed(name: str, values: Any, notes: Notes) -> Any:
    """Decimals in the 38 digits that DuckDB has, with as many places as fit."""
    for places in range(min(max(values.type.scale, 0), _DECIMAL_DIGITS), -1, -1):
        try:
            return values.cast(pa.decimal128(_DECIMAL_DIGITS, places))
        except pa.ArrowInvalid:
            continue
    notes.warn(f"{name!r} was read as text, since no type of number keeps all of its digits.")
    return values.cast(pa.string())


def _periods(name: str, counts: Any, frequency: str, notes: Notes) -> Any:
    distinct = compute.unique(counts).drop_null()
    texts = [_period(count, frequency) for count in distinct.to_pylist()]
    if None in texts:
        notes.warn(f"{name!r} holds counts of periods ({frequency}) since 1970. Save it as times.")
        return counts
    notes.guess("read periods as text", name)
    return pa.array(texts, pa.string()).take(compute.index_in(counts, distinct))


def _period(count: int, frequency: str) -> str | None:
    """A period as pandas prints it. It is stored as the number of periods since 1970.

    >>> _period(640, "M"), _period(213, "Q-DEC")
    ('2023-05', '2023Q2')
    """
    unit, _, end = frequency.lstrip("0123456789").partition("-")
    start = datetime.datetime(1970, 1, 1)
    if unit in ("Y", "A"):
        return str(1970 + count)
    if unit == "Q":
        return f"{1970 + count // 4}Q{count % 4 + 1}"
    if unit == "M":
        return f"{1970 + count // 12}-{count % 12 + 1:02}"
    if unit == "W":
        last = start.date() + datetime.timedelta(7 * count - 4 + _WEEKDAYS.index(end or "SUN"))
        return f"{last - datetime.timedelta(6)}/{last}"
    if seconds := _CLOCK_PERIODS.get(unit):
        length = {86_400: 10, 1: 19}.get(seconds, 16)
        return str(start + datetime.timedelta(seconds=count * seconds))[:length]
    return None
