"""What the readers tell the seller: guesses, warnings, and choices that are theirs to make."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from nyop_sql.errors import InputError

_MOST_GUESSES = 16
_MOST_WARNINGS = 8


class AmbiguousError(InputError):
    """The file can be read in several ways, and one of `choices` for `option` settles it."""

    def __init__(self, cause: str, option: str, choices: Sequence[str | int]) -> None:
        settings = [toml_value(choice) for choice in choices[:12]]
        more = " or another" if len(choices) > len(settings) else ""
        super().__init__(
            f"{cause} In the market file, set the table's {option} = {' or '.join(settings)}{more}."
        )
        self.cause, self.option, self.choices = cause, option, choices

    @property
    def first_choice(self) -> Suggestion:
        choices = ", ".join(map(toml_value, self.choices))
        return Suggestion({self.option: self.choices[0]}, f"{self.cause} Choose from: {choices}.")


class Suggestion(NamedTuple):
    """Options that give a better reading than the default. `init` writes them."""

    settings: dict[str, Any]
    doubt: str = ""
    """Why the seller should check them, if they are a guess."""


class Notes:
    """Collects one line of everything skipped or guessed, and a line for each warning."""

    def __init__(self) -> None:
        self._guesses: dict[str, dict[str, None]] = {}
        self._warnings: dict[str, None] = {}
        self.suggestions: list[Suggestion] = []

    def guess(self, text: str, column: str | None = None) -> None:
        """Guesses with the same text are said once, followed by their columns."""
        columns = self._guesses.setdefault(text, {})
        if column is not None:
            columns[column] = None

    def warn(self, text: str) -> None:
        self._warnings[text] = None

    def suggest(self, settings: dict[str, Any], doubt: str = "") -> None:
        if Suggestion(settings, doubt) not in self.suggestions:
            self.suggestions.append(Suggestion(settings, doubt))

    def lines(self) -> list[str]:
        guesses = [
            f"{text} in {listed(columns)}" if columns else text
            for text, columns in self._guesses.items()
        ]
        summary = "; ".join(_first(guesses, _MOST_GUESSES, "guesses"))
        warnings = _first(list(self._warnings), _MOST_WARNINGS, "warnings.")
        return [f"{summary}.", *warnings] if summary else warnings


def _first(texts: list[str], most: int, noun: str) -> list[str]:
    return texts if len(texts) <= most else [*texts[:most], f"and {len(texts) - most} more {noun}"]


def listed(names: Iterable[str], most: int = 4) -> str:
    """
    >>> listed("abcdef")
    "'a', 'b', 'c', 'd' and 2 more"
    """
    shown = [excerpt(name) for name in names]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def excerpt(text: str) -> str:
    return repr(text if len(text) <= 48 else f"{text[:45]}...")


def toml_text(text: str) -> str:
    """A TOML string. JSON's escapes are TOML's too, but JSON leaves DEL as it is."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_key(name: str) -> str:
    return name if name.isascii() and name.replace("-", "_").isidentifier() else toml_text(name)


def toml_value(value: object) -> str:
    if isinstance(value, dict):
        entries = (f"{toml_key(key)} = {toml_value(entry)}" for key, entry in value.items())
        return f"{{ {', '.join(entries)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    return toml_text(value) if isinstance(value, str) else str(value).lower()


def toml_settings(settings: Mapping[str, object]) -> str:
    return " and ".join(f"{option} = {toml_value(value)}" for option, value in settings.items())


def types_setting(column: str, type_name: str) -> str:
    return f"types = {toml_value({column: type_name})}"
