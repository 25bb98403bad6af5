"""Our trees in Spark's dialect: only what sqlglot can't translate. Needs no Spark."""

import re
from collections.abc import Mapping

from sqlglot import ErrorLevel, UnsupportedError, exp

from nyop_sql.engines import formulas
from nyop_sql.engines.layout import readable
from nyop_sql.engines.spark_scope import rewrite_scopes
from nyop_sql.errors import InputError
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node
from nyop_sql.support.types import Kind

_EPOCH = "CAST('1970-01-01 00:00:00' AS TIMESTAMP_NTZ)"
_WORD = ", ".join(f"substr(digest, shift / 4 + {place}, 2)" for place in (7, 5, 3, 1))


def _micros(wall_time: str) -> str:
    """Any cast between the two kinds of timestamp would use the session's time zone."""
    return f"timestampdiff(MICROSECOND, {_EPOCH}, {wall_time})"


def _wall_time(instant: str, zone: str) -> str:
    in_utc = f"timestampadd(MICROSECOND, unix_micros({instant}), {_EPOCH})"
    return f"convert_timezone('UTC', {zone}, {in_utc})"


def _instant() -> str:
    """Of a wall time that occurs twice, Java takes the earlier instant and DuckDB the later."""
    earlier = "convert_timezone(zone_name, 'UTC', wall_time)"
    next_day = "convert_timezone(zone_name, 'UTC', timestampadd(HOUR, 24, wall_time))"
    later = f"timestampadd(HOUR, -24, {next_day})"
    exists = f"convert_timezone('UTC', zone_name, {later}) = wall_time"
    return f"timestamp_micros({_micros(f'if({exists}, {later}, {earlier})')})"


_UTC = "'UTC'"
_FORMULAS = {
    "nyop_micros": _micros("wall_time"),
    "nyop_instant_micros": "unix_micros(instant)",
    "nyop_instant": _instant(),
    "nyop_wall_time": _wall_time("instant", "zone_name"),
    "nyop_utc_text": f"concat(CAST({_wall_time('instant', _UTC)} AS STRING), '+00')",
    "nyop_add_micros": "timestampadd(MICROSECOND, micros, moment)",
    # Adding an interval to an instant would count days by the session's calendar.
    "nyop_add_to_instant": "timestamp_micros(unix_micros(instant) + micros)",
    "nyop_add_days": "date_add(calendar_day, CAST(day_count AS INT))",
    "nyop_distinct_in_bit_group": "bit_count(bit_or(shiftleft(1L, CAST(whole & 31 AS INT))))",
    # Spark's md5 is hex text, in which a little-endian word has its byte pairs reversed.
    "nyop_digest": "md5(salted_name)",
    "nyop_word": f"CAST(conv(concat({_WORD}), 16, 10) AS BIGINT) & 2147483647",
    # sqlglot writes xor() as ^ without the parentheses that it then needs.
    "nyop_draw": "(shiftright((word_1 ^ factor_1) * factor_2 + (word_2 ^ factor_3) * factor_4, 7)"
    " & 281474976710655) - 140737488355328",
    "nyop_ranks_where": "array_join(collect_list("
    "if(is_wanted, CAST(cell_rank AS STRING), NULL)), ',')",
    "nyop_split": "split(joined, separator)",  # No separator of ours means more as a pattern.
    "nyop_collect": "collect_list(if(is_wanted, item, NULL))",
    "nyop_pick": "get(items, CAST(item_index AS INT))",
    "nyop_whole": "CAST(floor(number + CAST(0.5 AS DOUBLE)) AS DOUBLE)",
    "nyop_fails": "false",  # Spark has no TRY for a whole expression, and no transaction to end.
    **dict.fromkeys(
        ["nyop_json", "nyop_document"], "to_json(fields, map('ignoreNullFields', 'false'))"
    ),
}
_UNSUPPORTED = {
    "nyop_drop_nanos": "use times in nanoseconds. Store them in microseconds",
    "nyop_day_micros": "lower the accuracy of a TIME column. Protect it, or store it as text",
    "nyop_lines": "pack all rows into one text blob, which would take a single partition. "
    "Add --min conciseness=tier:2",
}


def unsupported(what: str) -> InputError:
    return InputError(f"Spark can't {what}.")


def to_spark_sql(tree: Node, *, pretty: bool = False) -> str:
    for call in tree.find_all(exp.Anonymous):
        if call.name in _UNSUPPORTED:
            raise unsupported(_UNSUPPORTED[call.name])
    rewrite_scopes(tree)
    formulas.expand(tree, _FORMULAS, "spark")
    _keep_text_from_substitution(tree)
    try:
        if pretty:
            return readable(tree, "spark")
        return tree.sql("spark", copy=False, unsupported_level=ErrorLevel.RAISE)
    except UnsupportedError as error:
        raise unsupported(f"run this SQL: {error}. Use the DuckDB engine") from None


def _keep_text_from_substitution(tree: Node) -> None:
    """Spark fills in ${...} anywhere in a statement before parsing it, even inside quotes."""
    for node in list(tree.find_all(exp.Literal, exp.Identifier)):
        if "${" not in node.name:
            continue
        if isinstance(node, exp.Identifier):
            raise unsupported(f"use the name {node.name!r}, because of its '${{'. Rename it")
        parts = [nodes.text(part) for part in re.split(r"(?<=\$)(?=\{)", node.name)]
        node.replace(exp.Paren(this=nodes.concat(parts)))


def check_key(key_types: Mapping[str, str]) -> None:
    """Such keys print differently in the two engines, so one secret would give two masks."""
    for name, type_name in key_types.items():
        if types.kind_of(type_name) in (Kind.FLOAT, Kind.NESTED):
            raise unsupported(
                f"rank records by the key column {name!r} of type {type_name}. "
                "Store it as an integer, a decimal or text"
            )
