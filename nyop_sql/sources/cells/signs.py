"""Numbers that all carry one currency or percent sign, which `types` can take off."""

import re

from sqlglot import exp

from nyop_sql.errors import InputError
from nyop_sql.sources.cells.number_forms import form_of
from nyop_sql.sources.cells.profile import Column
from nyop_sql.sources.notes import Notes, excerpt, listed, types_setting
from nyop_sql.sources.workspace import Workspace
from nyop_sql.support.nodes import Node, call, select

_CODES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|RUB|BRL"
    "|MXN|ZAR|ILS|AED|SAR|THB|IDR|MYR|TWD"
)
_SIGN = f"[A-Z]{{0,2}}[$]|[£¤¥\u20a0-\u20bf\u0e3f\uffe5%]|{_CODES}|zł|Kč|kr|Ft|Rs"
_GAP = "[ \xa0\u202f]*"
_SIGNED = f"^(?:([-+(\u2212]?){_GAP}({_SIGN}){_GAP}(.*)|(.*?){_GAP}({_SIGN})(\\)?))$"
_UNSIGNED = r"\1\3\4\6"


def suggest_number(notes: Notes, column: Column) -> bool:
    """Name the option, if the cells are numbers with one sign."""
    texts = [text for shape in column.shapes for text in (shape.first, shape.last)]
    matches = [match for text in texts if (match := re.match(_SIGNED, text))]
    numbers = [re.sub(_SIGNED, _UNSIGNED, text) for text in texts]
    if len({match[2] or match[5] for match in matches}) != 1 or not any(
        all(form_of(number, mark) or number == "-" for number in numbers) for mark in ".,"
    ):
        return False
    notes.warn(
        f"{column.name!r} stays text because of the sign in {excerpt(matches[0][0])}. "
        f"For numbers, set {types_setting(column.name, 'number')}."
    )
    notes.suggest({"types": {column.name: "number"}})
    return True


def unsigned(work: Workspace, source: Node, column: Column) -> Column | None:
    """The column without its sign, yet to be profiled. None if it has no sign."""
    if all(form_of(text, ".") or form_of(text, ",") for text in column.examples):
        return None
    sign = call("regexp_replace", column.text(), _SIGNED, r"\2\5")
    signed = select([sign], source.copy(), call("regexp_matches", column.text(), _SIGNED))
    signs = [text for (text,) in work.fetch(signed.distinct().order_by(exp.Literal.number(1)))]
    if len(signs) > 1:
        raise InputError(
            f"Column {column.name!r} has amounts in {listed(signs)}, which one column of numbers "
            "would mix up. Keep it as text, or give the currency a column of its own."
        )
    if not signs:
        return None
    work.notes.guess(f"dropped the sign {signs[0]!r}", column.name)
    return Column(column.name, column.stored, column.null_values, edit=(_SIGNED, _UNSIGNED))
