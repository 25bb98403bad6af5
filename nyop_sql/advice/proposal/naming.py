"""What the names of columns and tables suggest."""

import re
from collections.abc import Collection

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+")
_ID_ENDING = re.compile(
    r"( |^)(no|nr|sk|pk|fk|ref) ?\d*$| ?(uuid|guid|id|key|code|number|num) ?\d*$"
)
_STANDARD_ID = re.compile(r"\b(sku|isbn|isin|ean)$")
_ONLY_ENDS_LIKE_ID = re.compile(r"(paid|valid|\bbid|grid|liquid|solid|humid|hybrid|fluid|acid)$")
_UPDATE = re.compile(r"updat|modif|revis|refresh|(\b|last)(chang|edit|as ?of\b|issued)")
_PERIOD = re.compile(
    r"\b(year|yr|jahr|quarter|month|monat|week|day|hour|minute|stunde|date|datum|season|period)\b"
    r"|^(time|uhrzeit|interval|he)( utc| local| gmt)?$"
)
TIME_PARTS = (
    r"years?|yr|y{1,4}|jahr|ann[eé]e|an[no]o|año",
    r"months?|mon?|mth|mm?|monat|mois|mes",
    r"days?|dy|dd?|day of month|tag|jour|d[ií]a",
    r"hours?|hr|hh?|stunde|heure|hora|hour (ending|beginning)|he",
    r"minutes?|min|mn|mi|mm( 2)?|minuto",
    r"seconds?|sec|ss|sekunde",
)
"""The names of a time's parts, from the year down."""
_PART_WORDS = "year|month|day|hour|minute|jahr|monat|tag|stunde"
_REMARK = re.compile(r"\b(comments?|descr?|description|notes?|remarks?|text|body|message|summary)$")
_CONTACT = re.compile(
    r"phone|mail|address|\b(fax|mobile|iban|ssn|password|token|(first|last|sur) ?name)\b"
)
_MEASURE = re.compile(
    r"price|amount|total|count\b|qty|quantity|volume|cost|revenue|sales|value|score|balance|\bsum\b"
)
_ROW_NUMBER = re.compile(r"(row|rownames|index|idx|record|seq|serial|rank|unnamed|column|name)?\d*")
_TABLE_FILLERS = {"dim", "fact", "tbl", "table", "data", "dataset", "lookup", "master", "list"}
_LONGEST_PREFIX = 4


def spoken(name: str) -> str:
    """
    >>> spoken("shipToCustomerID"), spoken("MESS_DATUM"), spoken("Größe")
    ('ship to customer id', 'mess datum', 'größe')
    """
    return " ".join(_WORD.findall(name)).lower() or name


def without_prefix(names: Collection[str]) -> dict[str, str]:
    """Each name as words, less a short first word that all of them have.

    >>> without_prefix(["o_orderkey", "o_custkey"])
    {'o_orderkey': 'orderkey', 'o_custkey': 'custkey'}
    """
    parts = {name: spoken(name).partition(" ") for name in names}
    firsts = {first if rest else None for first, _, rest in parts.values()}
    prefix = firsts.pop() if len(firsts) == 1 and len(names) > 1 else None
    if prefix and len(prefix) <= _LONGEST_PREFIX:
        return {name: rest for name, (_, _, rest) in parts.items()}
    return {name: spoken(name) for name in names}


def is_id(name: str) -> bool:
    words = spoken(name)
    has_ending = _ID_ENDING.search(words) and not _ONLY_ENDS_LIKE_ID.search(words)
    return bool(has_ending or _STANDARD_ID.search(words))


def is_update(name: str) -> bool:
    """
    >>> is_update("LastUpdated"), is_update("exchange_date"), is_update("credit_date")
    (True, False, False)
    """
    return bool(_UPDATE.search(spoken(name)))


def is_period(name: str) -> bool:
    return bool(_PERIOD.search(spoken(name)))


def names_time_only(name: str) -> bool:
    """
    >>> names_time_only("Year"), names_time_only("month_yyyymm"), names_time_only("day_high")
    (True, True, False)
    """
    words = spoken(name)
    return "yyyymm" in words or bool(re.fullmatch(f"date|datum|period|{_PART_WORDS}", words))


def is_content(name: str) -> bool:
    """Whether the column is worth paying for, however well it tells rows apart."""
    words = spoken(name)
    if _CONTACT.search(words) and not words.endswith(("id", "key", "sk")):
        return True
    return not is_id(name) and bool(_REMARK.search(words) or _MEASURE.search(words))


def subject(name: str) -> str:
    """What a column identifies, in words. It is empty where any table could have the name.

    >>> subject("customer_id"), subject("custkey"), subject("ID"), subject("row_number")
    ('customer', 'cust', '', '')
    """
    words = _ID_ENDING.sub("", spoken(name)) if is_id(name) else spoken(name)
    return "" if _ROW_NUMBER.fullmatch(words.replace(" ", "")) else words


def row_names(table: str, *, last_word: bool = False) -> set[str]:
    """What one row of a table may be called, without blanks.

    >>> "category" in row_names("dim_categories"), "orderitem" in row_names("order_items_2024")
    (True, True)
    """
    words = [w for w in spoken(table).split() if w not in _TABLE_FILLERS and not w.isdigit()]
    name = "".join(words[-1:] if last_word else words)
    endings = (("", ""), ("s", ""), ("es", ""), ("ies", "y"))
    return {name.removesuffix(old) + new for old, new in endings if name.endswith(old)} - {""}
