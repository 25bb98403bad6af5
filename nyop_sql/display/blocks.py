"""A result as paragraphs and tables of plain text, which each medium then lays out."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[str] = ()
    """The headers of the columns to align right."""
    unbroken: Sequence[str] = ()
    """The headers of the columns that are the last to be wrapped."""


Block = Heading | Table | str
