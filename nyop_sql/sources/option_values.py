"""Option values, as people spell them, into the one spelling that the readers use."""

import codecs
import re
from collections.abc import Collection, Mapping

from msgspec.structs import replace

from nyop_sql.errors import InputError, resolve, unknown
from nyop_sql.sources.names import tidy
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.spec.values import parse_zone

COUNTED_TIMES = {
    "excel": ("spreadsheet day numbers", 20_000, 60_000),
    "unix": ("seconds since 1970", 6e8, 1.9e9),
    "unix_ms": ("milliseconds since 1970", 6e11, 1.9e12),
    "unix_us": ("microseconds since 1970", 6e14, 1.9e15),
    "unix_ns": ("nanoseconds since 1970", 6e17, 1.9e18),
}
"""The values of `date_format` for times that are written as a count, and their usual ranges."""

_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}
_DASHES = ("zero", "missing")
_DECIMAL_MARKS = {".": ".", "point": ".", "dot": ".", "period": ".", ",": ",", "comma": ","}
_DATE_FIELDS = {
    "yyyy": "%Y",
    "yy": "%y",
    "mmmm": "%B",
    "mmm": "%b",
    "mm": "%m",
    "m": "%m",
    "dd": "%d",
    "d": "%d",
    "hh:mm": "%H:%M",
    "hh": "%H",
    "ss": "%S",
}
_TYPES = {
    **dict.fromkeys(("text", "string", "str", "varchar"), "VARCHAR"),
    **dict.fromkeys(("integer", "int", "bigint"), "BIGINT"),
    **dict.fromkeys(("number", "double", "float", "real"), "DOUBLE"),
    **dict.fromkeys(("boolean", "bool"), "BOOLEAN"),
    **dict.fromkeys(("timestamp", "datetime"), "TIMESTAMP"),
    **dict.fromkeys(("timestamptz", "timestamp with time zone"), "TIMESTAMP WITH TIME ZONE"),
    "timestamp_ns": "TIMESTAMP_NS",
    "date": "DATE",
    "time": "TIME",
}


def checked(options: TableOptions) -> TableOptions:
    """The options that shape a table's cells, validated. `on` shapes none, and is left out."""
    for name in ("header_row", "first_data_row", "footer_rows"):
        if (getattr(options, name) or 0) < 0:
            raise InputError(f"{name} can't be negative. Rows are counted from 1.")
    if options.first_data_row is not None and options.first_data_row <= (options.header_row or 0):
        raise InputError("first_data_row must be greater than header_row. Rows count from 1.")
    if not all(options.times.values()):
        raise InputError('times needs columns to build on, such as { time = ["date", "hour"] }.')
    return replace(
        options,
        on=None,
        filename=tidy(options.filename or "") or None,
        timezone=parse_zone(options.timezone) if options.timezone else None,
        times={tidy(name): parts for name, parts in options.times.items()},
        delimiter=_delimiter(options.delimiter) if options.delimiter else None,
        dash=resolve("meaning", options.dash, _DASHES, "dash") if options.dash else None,
        decimal=_decimal_mark(options.decimal) if options.decimal else None,
        encoding=_encoding(options.encoding) if options.encoding else None,
        date_format=_date_format(options.date_format.strip()) if options.date_format else None,
        types={column: _type(name) for column, name in options.types.items()},
    )


def refuse_file_options(table: str, options: TableOptions) -> None:
    if options.file_options:
        raise InputError(
            f"Table {table!r} is not read from a file, so {options.file_options[0]} can't apply. "
            "Remove it, and make that column in the frame or in a view."
        )


def new_names(options: TableOptions, columns: Collection[str]) -> dict[str, str]:
    """Each column's name after `rename`."""
    names = {column: column for column in columns}
    present = {column.casefold() for column in columns}
    renames = options.rename.items()
    given = {tidy(new).casefold() for old, new in renames if tidy(old).casefold() in present}
    for old, new in options.rename.items():
        if not tidy(new):
            raise InputError(f"rename gives {old!r} an empty name. Give it a real one.")
        # Once the last file with an old name is gone, there is nothing left to rename.
        if tidy(old).casefold() in present or tidy(new).casefold() not in present | given:
            names[resolve("column", tidy(old), columns, "rename")] = tidy(new)
    owners: dict[str, str] = {}
    for old, new in names.items():
        if (owner := owners.setdefault(new.casefold(), old)) != old:
            raise InputError(f"rename calls both {owner!r} and {old!r} {new!r}. Change one.")
    return names


def final_name(options: TableOptions, name: str, columns: Collection[str], option: str) -> str:
    """The one of the renamed `columns` that an option calls by its old or new name."""
    known = {tidy(old): tidy(new) for old, new in options.rename.items()}
    known |= {column: column for column in columns}
    return resolve("column", known[resolve("column", tidy(name), known, option)], columns)


def check_new_column(option: str, name: str, columns: Collection[str]) -> None:
    if not name or name.casefold() in map(str.casefold, columns):
        raise InputError(f"{option} can't add a column called {name!r}. Choose an unused name.")


def by_column[T](option: str, given: Mapping[str, T], names: Mapping[str, str]) -> dict[str, T]:
    """An option's entries by the columns' names in the file. They may use the new names too."""
    old_names = {old: old for old in names} | {new: old for old, new in names.items()}
    return {
        old_names[resolve("column", tidy(name), old_names, option)]: value
        for name, value in given.items()
    }


def null_texts(options: TableOptions, names: Mapping[str, str]) -> dict[str, list[str]]:
    """The `null_values` of each column that has some."""
    given = options.null_values
    if given is None:
        return {}
    entries = (
        by_column("null_values", given, names)
        if isinstance(given, dict)
        else dict.fromkeys(names, given)
    )
    return {
        column: [str(value).strip() for value in (values if isinstance(values, list) else [values])]
        for column, values in entries.items()
        if values != []
    }


def _delimiter(text: str) -> str:
    delimiter = _DELIMITERS.get(text.strip().lower(), text.strip(" ") or " ")
    if len(delimiter) != 1 or delimiter in '"\r\n\0':
        raise InputError(f'delimiter {text!r} can\'t be used. Give one character, such as ";".')
    return delimiter


def _decimal_mark(text: str) -> str:
    if text.strip().lower() not in _DECIMAL_MARKS:
        raise InputError(f'decimal {text!r} is no decimal mark. Write "." or ",".')
    return _DECIMAL_MARKS[text.strip().lower()]


def _encoding(text: str) -> str:
    name = "cp1252" if text.strip().lower() == "ansi" else text.strip()
    try:
        "".encode(name)  # Refuses codecs such as zlib, which don't make text.
        return codecs.lookup(name).name.removesuffix("-sig")
    except LookupError, ValueError:
        usual = ("utf-8", "utf-16", "cp1250", "cp1251", "cp1252", "latin-1", "shift_jis", "gbk")
        raise unknown("encoding", text, usual) from None


def _date_format(text: str) -> str:
    """
    >>> _date_format("DD/MM/YYYY hh:mm")
    '%d/%m/%Y %H:%M'
    """
    if text.lower() in COUNTED_TIMES:
        return text.lower()
    pattern = text
    if "%" not in text:
        fields = "|".join(sorted(_DATE_FIELDS, key=len, reverse=True))
        pattern = re.sub(fields, lambda field: _DATE_FIELDS[field[0].lower()], text, flags=re.I)
    if "%y" not in pattern.lower():
        raise InputError(
            f'date_format {text!r} has no year. Write a pattern such as "%d/%m/%Y" or '
            f'"DD/MM/YYYY", or one of {", ".join(COUNTED_TIMES)}.'
        )
    return pattern


def _type(text: str) -> str:
    name = " ".join(text.lower().split())
    if sized := re.fullmatch(r"(?:decimal|numeric) ?\( ?(\d{1,2}) ?(?:, ?(\d{1,2}) ?)?\)", name):
        digits, places = int(sized[1]), int(sized[2] or 0)
        if 1 <= digits <= 38 and places <= digits:
            return f"DECIMAL({digits},{places})"
    if name.startswith(("decimal", "numeric")):
        raise InputError(f'Type {text!r} needs up to 38 digits and their places: "decimal(18,2)".')
    return _TYPES[resolve("type", name, _TYPES, "types")]
