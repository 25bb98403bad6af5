"""The ways in which people and programs write that a value is missing."""

import re

NEVER_VALUES = frozenset(
    {"n/a", "N/A", "NaN", "NULL", "null", "\\N", "<NA>", "NaT"}
    | {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"}
)
"""These are missing in any column. The other markers may be real text: NA, None, a dash."""

_WORDS = ("na", "n.a.", "n.a", "-nan", "none", "nil", "missing", "unknown", "nd", "n.d.", "k.a.")
_PHRASES = r"(?:not (?:available|applicable|reported|expected)|no (?:data|value))"
# In capitals, N.Y. and N/S are places and directions.
_INITIALS = r"(?-i:n/[a-z]|n\.[a-z]\.|N/[DER])"
_SUPPRESSED = r"(?-i:\[[xczuw]\]|\[low\]|\((?:[DSXZ]|NA)\))"
PATTERN = "|".join(
    [
        *map(re.escape, sorted({*_WORDS, *NEVER_VALUES})),
        "[-\u2013\u2014\u2026.*?_]{1,9}",
        "[/:]",
        _PHRASES,
        _INITIALS,
        _SUPPRESSED,
    ]
)
FLAG = r"(?-i: [bcdefnprsuz]{1,3}| ?\[[a-z](?:, ?[a-z])*\]| ?\([bepr]\)|\*{1,2}|#)"
"""What follows a number that is, for example, provisional or estimated."""
_MARKER = re.compile(PATTERN, re.IGNORECASE)


def is_marker(text: str) -> bool:
    return _MARKER.fullmatch(text) is not None


def may_be_text(marker: str) -> bool:
    """Whether it could be all that a column of text holds, as a sign such as --- can't."""
    is_words = re.fullmatch(f"(?i){_PHRASES}|{_INITIALS}", marker) and marker.lower() not in _WORDS
    return marker.isalpha() or bool(is_words)
