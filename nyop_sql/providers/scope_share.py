"""How much of a provider's data a scope holds."""

from dataclasses import replace
from fractions import Fraction

from sqlglot import exp

from nyop_sql.providers.data import ScopedData
from nyop_sql.support import nodes


def scope_share(data: ScopedData) -> Fraction:
    """Of the current records, or of all that an order could deliver if that share is larger."""
    if data.scope is None:
        return Fraction(1)
    everything = replace(data, scope=None, held=None)
    shares = [Fraction(data.rows, everything.rows)]
    if data.spec.history:
        shares.append(Fraction(data.for_sale.rows, everything.for_sale.rows))
    if data.universal.removed and data.universal.key and "timeliness" in data.spec.criteria:
        shares.append(Fraction(_within_delay(data), _within_delay(everything) or 1))
    return max(shares)


def _within_delay(data: ScopedData) -> int:
    """The records that some delay delivers: those not removed before the longest one."""
    universal, clock = data.universal, data.universal.clock
    is_removed = nodes.call("coalesce", nodes.column(universal.removed or ""), False)
    is_old = clock.version() <= data.cutoff(data.spec.volatility or 0)
    last_kept, last_removed = (
        exp.Max(this=nodes.when(test, clock.version()))
        for test in (is_removed.not_(), nodes.all_of([is_removed, is_old]))
    )
    released = [clock.version() <= data.cutoff(0), *([data.scope.copy()] if data.scope else [])]
    records = universal.select([nodes.number(1)], nodes.all_of(released))
    records.group_by(*map(nodes.column, universal.key), copy=False)
    is_later = nodes.any_of([nodes.is_null(last_removed), last_kept > last_removed])
    records.having(nodes.all_of([nodes.is_filled(last_kept), is_later]), copy=False)
    count = nodes.after(records, "records", nodes.select([nodes.count_rows()], "records"))
    return int(data.snapshot.fetch(count)[0][0])
