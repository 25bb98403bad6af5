"""Facts about a universal relation that decide which steps a product needs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sqlglot import exp

from nyop_sql.compiler import nodes, ranks
from nyop_sql.compiler.nodes import Node
from nyop_sql.compiler.types import Kind, kind_of
from nyop_sql.errors import InputError

if TYPE_CHECKING:
    from nyop_sql.data.stock import Stock


@dataclass(frozen=True)
class Profile:
    rows: int
    keyless_rows: int
    newest: int | None
    records: int
    """The distinct keys, and the rows without a whole key."""

    @property
    def has_versions(self) -> bool:
        return self.records < self.rows


def measure(stock: "Stock") -> Profile:
    """Also refuses a table without rows, and a key and time that occur twice."""
    clock = stock.clock
    facts = [
        nodes.count_rows(),
        exp.CountIf(this=stock.keyless()) if stock.key else nodes.count_rows(),
        clock.micros(exp.Max(this=clock.updated())) if clock.columns else exp.Null(),
    ]
    rows, keyless_rows, newest = stock.aggregate(*facts)
    if not rows:
        raise InputError(f"The tables of {stock.spec.name} have no rows. Add data to sell.")
    records = keyless_rows + (_distinct_keys(stock) if stock.key else 0)
    profile = Profile(rows, keyless_rows, newest, records)
    if profile.has_versions and (repeat := _first_repeat(stock)) is not None:
        raise _repeat_error(stock, repeat)
    return profile


def _distinct_keys(stock: "Stock") -> int:
    """Integers go 32 to a group, as bits, which makes dense ids cheap."""
    groups: dict[str, Node] = {name: nodes.column(name) for name in stock.key}
    distinct: Node = nodes.number(1)
    if packed := [name for name in stock.key if stock.columns[name] in ("INTEGER", "BIGINT")]:
        groups[packed[-1]] = nodes.formula("bit_group", nodes.column(packed[-1]))
        distinct = nodes.formula("distinct_in_bit_group", nodes.column(packed[-1]))
    counts = nodes.select([nodes.named(distinct, "keys")], "universal", _has_whole_key(stock))
    steps = [*stock.steps(), ("counts", counts.group_by(*groups.values(), copy=False))]
    total = nodes.select([exp.Sum(this=nodes.column("keys"))], "counts")
    return int(stock.fetch(nodes.chain(steps, total))[0][0] or 0)


def _has_whole_key(stock: "Stock") -> Node:
    return exp.Not(this=exp.Paren(this=stock.keyless()))


def _first_repeat(stock: "Stock") -> list[str] | None:
    identity: list[Node] = [nodes.column(name) for name in stock.key]
    if stock.clock.columns:
        identity.append(stock.clock.updated())
    shown = [nodes.cast(part.copy(), "VARCHAR") for part in identity]
    repeats = nodes.repeated(
        nodes.select(shown, "universal", _has_whole_key(stock)), identity
    ).limit(1)
    found = stock.fetch(nodes.chain(stock.steps(), repeats))
    return found[0] if found else None


def _repeat_error(stock: "Stock", values: list[str]) -> InputError:
    names = [*stock.key, *list(stock.clock.columns)[:1]]
    example = ", ".join(f"{n} = {v}" for n, v in dict(zip(names, values, strict=True)).items())
    if stock.clock.columns:
        problem, fix = "key and time", "add a column to key"
    else:
        problem, fix = "key", "add a column to key, or name a last_updated column"
    return InputError(
        f"{stock.spec.name} has a repeated {problem}: {example}. Remove the repeats, or {fix}."
    )


def has_nan(stock: "Stock") -> bool:
    for table in stock.tables:
        floats = [name for name, kind in table.columns.items() if kind_of(kind) is Kind.FLOAT]
        if floats:
            is_nan = nodes.any_of(exp.IsNan(this=nodes.column(name)) for name in floats)
            found = nodes.select([exp.CountIf(this=is_nan)], "source")
            if stock.fetch(nodes.chain([("source", table.query.copy())], found))[0][0]:
                return True
    return False


def has_identical_rows(stock: "Stock") -> bool:
    """Whether rows without a whole key need numbering to be told apart."""
    if not stock.profile.keyless_rows:
        return False
    content = nodes.formula("digest", ranks.joined(ranks.content_texts(stock.columns)))
    keyless = nodes.select([nodes.number(1)], "universal", stock.keyless() if stock.key else None)
    return bool(
        stock.fetch(nodes.chain(stock.steps(), nodes.repeated(keyless, [content]).limit(1)))
    )
