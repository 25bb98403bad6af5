"""Sizes far above real use. Past them a file is refused, before it exhausts time or memory."""

from nyop_sql.errors import InputError

MEGABYTE = 2**20

COLUMNS = 5_000
LINE_BYTES = 16 * MEGABYTE
SHEET_ROWS = 2**24
"""For .ods, in which a few bytes can repeat a row any number of times."""
JSON_DEPTH = 64
JSON_DOCUMENT_BYTES = 512 * MEGABYTE
"""For JSON that is not a plain series of records, since it is loaded whole."""
UNPACKED_BYTES = 256 * MEGABYTE
UNPACKED_RATIO = 500
"""A file may unpack to UNPACKED_BYTES, or to this many times its size if that is more."""


def check_columns(count: int) -> None:
    if count > COLUMNS:
        raise InputError(
            f"The table has {count:,} columns, and the limit is {COLUMNS:,}. "
            "Split it, or turn columns into rows."
        )


def check_sheet_rows(count: int) -> None:
    if count > SHEET_ROWS:
        raise InputError(f"A sheet has over {SHEET_ROWS:,} rows, the limit. Export it as CSV.")


def check_unpacked(unpacked: int, packed: int) -> None:
    if unpacked > max(UNPACKED_BYTES, UNPACKED_RATIO * packed):
        raise InputError(
            f"It unpacks to over {UNPACKED_BYTES // MEGABYTE} MB and over {UNPACKED_RATIO} times "
            "its size, which is the limit. If that is right, unpack it yourself."
        )


def line_too_long(line: int) -> InputError:
    return InputError(
        f"The row at line {line:,} is longer than the limit of {LINE_BYTES // MEGABYTE} MB. "
        "Look for a quote that is never closed, or for missing line ends."
    )


def nested_too_deeply() -> InputError:
    return InputError(f"Its JSON is nested deeper than the limit of {JSON_DEPTH}. Flatten it.")
