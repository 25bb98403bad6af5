"""Comments in a proposed market file."""

import textwrap
from collections.abc import Iterable


class Doubt(str):
    """A guess that the seller should settle. It is written into the file, and also said aloud."""

    __slots__ = ()


class Shortfall(Doubt):
    """Says that only a part of the rows is sold, which the seller hears before anything else."""

    __slots__ = ()


def comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return [f"# {line}" for line in textwrap.wrap(printable, 96, break_on_hyphens=False)]


def rendered(lines: Iterable[str]) -> list[str]:
    return [
        part
        for line in lines
        for part in (comment(f"CHECK THIS. {line}") if isinstance(line, Doubt) else [line])
    ]


def switched_off(lines: Iterable[str]) -> list[str]:
    return [line if line[0] == "#" else f"# {line}" for line in rendered(lines) if line]
