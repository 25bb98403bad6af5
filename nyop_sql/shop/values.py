"""The values of a scope's text column, which are public: finding some, and reading a list."""

import re
from collections.abc import Iterable

from nyop_sql.providers.data import ScopedData
from nyop_sql.support import nodes

MOST_SEARCHED = 100_000


def distinct_values(data: ScopedData, name: str, most: int) -> list[str] | None:
    """None if there are more."""
    column, plan = nodes.column(name), data.current.plan
    query = plan.select([nodes.cast(column, "VARCHAR")], nodes.is_filled(column.copy()))
    found = data.runner.fetch(plan, query.distinct(copy=False).limit(most + 1, copy=False))
    return sorted(value for (value,) in found) if len(found) <= most else None


class Values:
    def __init__(self, values: Iterable[str] | None) -> None:
        """None stands for values that aren't listed."""
        self.is_listed = values is not None
        self._folded = {value: value.casefold() for value in sorted(values or ())}
        self._spellings: dict[str, str | None] = {}
        for value, folded in self._folded.items():
            self._spellings[folded] = None if folded in self._spellings else value

    def __len__(self) -> int:
        return len(self._folded)

    def lacks(self, value: str) -> bool:
        return self.is_listed and value not in self._folded

    def matching(self, text: str) -> list[str]:
        """In any letter case: the value itself, those that start with it, and then the others.

        >>> Values(["CAB", "ABC", "X", "ab"]).matching("Ab")
        ['ab', 'ABC', 'CAB']
        """
        if not (wanted := text.strip().casefold()):
            return list(self._folded)
        folded = self._folded
        found = [value for value, plain in folded.items() if wanted in plain]
        return sorted(found, key=lambda v: (folded[v] != wanted, not folded[v].startswith(wanted)))

    def read(self, text: str) -> list[str]:
        """A list as people paste it. A known value is never split, and an unknown one is kept.

        >>> Values(["A", "B", "C", "Acme, Inc."]).read('a b\\nAcme, Inc.\\n"Acme, Inc.";c,No such')
        ['A', 'B', 'Acme, Inc.', 'Acme, Inc.', 'C', 'No such']
        """
        return [value for line in text.splitlines() for value in self._read_line(line.strip())]

    def _read_line(self, line: str) -> list[str]:
        if known := self._known(line):
            return [known]
        cells = re.findall(r'\s*(?:"((?:[^"]|"")*)"\s*|([^,;\t]*))(?:[,;\t]|$)', line)
        texts = (quoted.replace('""', '"') or bare.strip() for quoted, bare in cells)
        return [value for text in texts if text for value in self._read_cell(text)]

    def _read_cell(self, cell: str) -> list[str]:
        if known := self._known(cell) or self._known(cell.strip("'")):
            return [known]
        words = [(word, self._known(word)) for word in cell.split()]
        # "York City" is one unknown value, although "York" is known.
        is_list = 2 * sum(bool(known) for _, known in words) > len(words)
        return [known or word for word, known in words] if is_list else [cell]

    def _known(self, text: str) -> str | None:
        return text if text in self._folded else self._spellings.get(text.casefold())
