"""The ways to write a number, with a decimal point or a decimal comma."""

import re
from dataclasses import dataclass
from functools import lru_cache

LONGEST_VALUE = 80
"""In bytes. A longer cell is text, whatever it looks like."""
SPACES = " \xa0\u2009\u202f"
MINUSES = "\u2212\u2013"
_APOSTROPHES = "'\u2019"


def _pattern(mark: str, groupers: str) -> re.Pattern[str]:
    western = rf"[1-9]\d{{0,2}}(?:[{groupers}{SPACES}{_APOSTROPHES}]\d{{3}})+"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    # No leading zeros: they make an identifier.
    return re.compile(
        rf"(?P<before>[-+({MINUSES}]?)(?=[{mark}]?\d)(?P<whole>0|[1-9]\d*|{western}{indian})?"
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<exponent>[eE][-+]?\d{{1,3}})?(?P<after>[-)]?)",
        re.ASCII,
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_SIGNS = {"", "-", "+", "()", *MINUSES}
_INFINITY = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)


@dataclass(frozen=True)
class NumberForm:
    before: str = ""
    whole: str = ""
    groupers: frozenset[str] = frozenset()
    fraction: str | None = None
    exponent: str = ""
    after: str = ""
    is_infinite: bool = False

    @property
    def is_integer(self) -> bool:
        return self.fraction is None and not self.exponent and not self.is_infinite


@lru_cache(maxsize=4096)
def form_of(text: str, mark: str) -> NumberForm | None:
    """How `text` is spelled, if it is a number with this decimal mark."""
    parts = _PATTERNS[mark].fullmatch(text) if len(text.encode()) <= LONGEST_VALUE else None
    if parts is None:
        return NumberForm(is_infinite=True) if _INFINITY.fullmatch(text) else None
    before, after, whole = parts["before"], parts["after"], parts["whole"] or ""
    groupers = frozenset(whole) - frozenset("0123456789")
    if before + after not in _SIGNS or len(groupers - set(SPACES)) > 1:
        return None
    digits = re.sub(r"\D", "", whole)
    return NumberForm(before, digits, groupers, parts["fraction"], parts["exponent"] or "", after)


def value_of(text: str, mark: str) -> float | None:
    """
    >>> value_of("(1.234,5)", ",")
    -1234.5
    """
    form = form_of(text, mark)
    if form is None or form.is_infinite:
        return None
    size = float(f"0{form.whole}.{form.fraction or ''}{form.exponent}")
    return size if form.before + form.after in ("", "+") else -size
