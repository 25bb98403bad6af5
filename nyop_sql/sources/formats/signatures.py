"""What a file's first bytes say of its format."""

from collections.abc import Iterable
from pathlib import Path


def first_bytes(file: Path, count: int = 512) -> bytes:
    with file.open("rb") as stream:
        return stream.read(count)


def is_parquet(file: Path) -> bool:
    return starts_parquet(first_bytes(file, 8))


def is_plain(file: Path) -> bool:
    """Whether the file is Parquet or text, and so needs no database attached to read it."""
    head = first_bytes(file, 32)
    return starts_parquet(head) or min(head, default=0) >= ord("\t")


def starts_parquet(head: bytes) -> bool:
    # A CSV file may well start with the name PAR1, but then no control byte follows.
    return head.startswith(b"PAR1") and head[4:5] not in (b",", b";", b"\t", b"\r", b"\n", b"0")


def starts_duckdb(head: bytes) -> bool:
    return head[8:12] == b"DUCK" and b"\0" in head[12:20]


def write_ahead_logs(files: Iterable[Path]) -> list[Path]:
    """The side files in which databases keep committed rows that the main file lacks."""
    logs = [Path(f"{file.resolve()}{ending}") for file in files for ending in ("-wal", ".wal")]
    return [log for log in logs if log.is_file() and log.stat().st_size]
