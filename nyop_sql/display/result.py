"""What every result can do."""

import json
import sys
from abc import ABC, abstractmethod
from typing import IO

from nyop_sql.display import html, terminal
from nyop_sql.display.blocks import Block


class Result(ABC):
    """Something to print, show in a notebook, or hand to a program as JSON."""

    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    def _data(self) -> object:
        return self  # Right for a result that is a dict.

    def to_json(self) -> str:
        """What the command's `--json` prints."""
        return json.dumps(self._data(), indent=2)

    def to_html(self) -> str:
        """What a notebook shows."""
        return html.as_html(self._blocks())

    def show(self, stream: IO[str] | None = None) -> None:
        """Print it as the command does, fitted to a terminal's width."""
        terminal.show(self._blocks(), stream or sys.stdout)

    def __repr__(self) -> str:
        return terminal.as_text(self._blocks())

    def _repr_html_(self) -> str:
        return self.to_html()
