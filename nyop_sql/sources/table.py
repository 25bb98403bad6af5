"""What the readers hand to the rest of the engine."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqlglot import exp

Rows = list[list[Any]]
Fetch = Callable[[exp.Query], Rows]
"""Runs an aggregate query whose cells are integers, floats, text, booleans or NULL."""


@dataclass(frozen=True)
class SourceTable:
    """One table of a provider, typed and ready to select from."""

    name: str
    query: exp.Query
    columns: dict[str, str]
    """DuckDB's name of each column's type, in the order that `query` selects them."""
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    """What was skipped or guessed, and warnings: one line each, for the seller."""
    direct_query: exp.Query | None = None
    """The same rows straight from the seller's file, where `query` reads a staged copy."""
    is_staged: bool = False


@dataclass(frozen=True)
class Universal:
    """A provider's tables, full-outer-joined."""

    steps: tuple[tuple[str, exp.Query], ...]
    """Named queries for a WITH clause: `source_<table>` for each table, and last `universal`."""
    columns: dict[str, str]
    origins: dict[str, tuple[str, str]]
    """For each column, the table it came from and its name there."""
    notes: tuple[str, ...] = ()
