"""A result as paragraphs and tables of plain text, which each medium then lays out."""

import json
from abc import ABC, abstractmethod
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


Block = Heading | Table | str


class Result(ABC):
    """Something to print, show in a notebook, or hand to a program as JSON."""

    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    @abstractmethod
    def _data(self) -> object: ...

    def to_json(self) -> str:
        """What the command's `--json` prints."""
        return json.dumps(self._data(), indent=2)

    def __repr__(self) -> str:
        from nyop_sql.display.terminal import as_text

        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        from nyop_sql.display.html import as_html

        return as_html(self._blocks())
