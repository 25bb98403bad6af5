"""The exceptions that nyop-sql raises on purpose. Each message names the cause and the fix."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any


class NyopError(Exception):
    """The root of every error of this package. Its text is for whoever has the seller's files."""

    exit_status = 1
    code = "unavailable"
    """For programs. It is the same in every front end."""

    def __init__(
        self, *args: object, code: str | None = None, public: str | bool = False, **facts: Any
    ) -> None:
        """`public=True` says that the text itself is fit for a buyer."""
        super().__init__(*args)
        self.code = self.code if code is None else code
        self.public: str | None = str(self) if public is True else public or None
        """What a shop's buyer is told. Without it, they learn only that something failed."""
        self.facts = facts


class InputError(NyopError, ValueError):
    """A file, option or argument can't be used as given."""

    exit_status = 2
    code = "invalid"


class PrunedError(InputError):
    """An order's stored product was removed by `prune`."""

    code = "pruned"


class NoOfferError(NyopError):
    """The bid buys nothing."""

    exit_status = 3
    code = "no_offer"
    least_bid: Decimal | None = None
    """A bid that would buy something, where there is one and the ask is not hidden."""


@contextmanager
def public_errors() -> Iterator[None]:
    """For checks that see nothing but a request, whose texts a buyer may therefore read."""
    try:
        yield
    except InputError as error:
        error.public = error.public or str(error)
        raise


def is_disk_full(reason: object) -> bool:
    """Libraries pass the system's words on, and not its error number."""
    return any(
        text in str(reason) for text in ("No space left", "quota exceeded", "File too large")
    )


def not_found(what: str) -> InputError:
    return InputError(f"There is no {what}.", code="not_found", public=True)


def check_text(text: str, what: str) -> None:
    """Bytes that aren't UTF-8 reach Python as text that nothing can encode."""
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InputError(f"{what} is not valid UTF-8. Type it again in a UTF-8 locale.") from None


def unknown(kind: str, name: str, known: Iterable[str], where: str = "") -> InputError:
    """The error for a name that doesn't exist, with the nearest one that does.

    >>> str(unknown("column", "Temprature", ["Humidity", "Temperature"]))
    "Unknown column 'Temprature'. Did you mean 'Temperature'?"
    """
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    names = list(by_folded.values())
    if nearest:
        fix = f"Did you mean {by_folded[nearest[0]]!r}?"
    elif names:
        fix = f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."
    else:
        fix = "There are none to choose from."
    return InputError(f"Unknown {kind} {name!r}{f' in {where}' if where else ''}. {fix}")


def resolve(kind: str, name: str, known: Iterable[str], where: str = "") -> str:
    """The known name that `name` means, whatever its letter case or padding."""
    names = list(known)
    if name in names:
        return name
    for candidate in names:
        if candidate.strip().casefold() == name.strip().casefold():
            return candidate
    raise unknown(kind, name, names, where)
