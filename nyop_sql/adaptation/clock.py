"""When a row was last updated, in SQL that gives the same answer in every time zone."""

from collections.abc import Mapping
from dataclasses import dataclass

from sqlglot import exp

from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node
from nyop_sql.support.types import Kind

_BEFORE_ALL_TIMES = -(2**62)


@dataclass(frozen=True)
class Clock:
    """A provider's time columns, with their types. Of several, the latest holds."""

    columns: Mapping[str, str]
    zone: str

    @property
    def _is_plain_utc(self) -> bool:
        """Whether the columns can be compared as they are, which reads best and runs fastest."""
        kinds = {types.kind_of(type_name) for type_name in self.columns.values()}
        return self.zone == "UTC" and Kind.INSTANT not in kinds

    def updated(self) -> Node:
        times = [self._time(name, type_name) for name, type_name in self.columns.items()]
        if len(times) == 1:
            return times[0]
        return exp.Greatest(this=times[0], expressions=times[1:], ignore_nulls=True)

    def _time(self, name: str, type_name: str) -> Node:
        if types.kind_of(type_name) is Kind.INSTANT:
            return nodes.column(name)
        wall_time = types.as_wall_time(nodes.column(name), type_name)
        if self._is_plain_utc:
            return wall_time
        return nodes.formula("instant", wall_time, nodes.text(self.zone))

    def micros(self, time: Node) -> Node:
        """`updated()`, or an aggregate of it, in microseconds."""
        return nodes.formula("micros" if self._is_plain_utc else "instant_micros", time)

    def newest(self) -> Node:
        """An aggregate, in microseconds. An infinite time has none, and mustn't hide the others."""
        return exp.Max(this=self.micros(self.updated()))

    def oldest(self) -> Node:
        return exp.Min(this=self.micros(self.updated()))

    def is_missing(self) -> Node:
        """An infinite time counts as none."""
        return nodes.is_null(self.micros(self.updated()))

    def version(self) -> Node:
        """What orders a key's versions. It is never NULL, whose place a setting could move."""
        if not self.columns:
            return nodes.number(0)
        no_time = nodes.number(_BEFORE_ALL_TIMES)
        return exp.Coalesce(this=self.micros(self.updated()), expressions=[no_time])

    def order(self) -> Node:
        """`version()`, but finer where a column has nanoseconds."""
        if "TIMESTAMP_NS" not in self.columns.values():
            return self.version()
        times = []
        for name, type_name in self.columns.items():
            micros = Clock({name: type_name}, self.zone).version()
            nanos: Node = nodes.cast(micros, "DECIMAL(24,0)") * 1000
            if type_name == "TIMESTAMP_NS":
                rest = nodes.call("epoch_ns", nodes.column(name)) % 1000
                nanos += exp.Coalesce(this=rest, expressions=[nodes.number(0)])
            times.append(nanos)
        return exp.Greatest(this=times[0], expressions=times[1:], ignore_nulls=True)

    def at(self, micros: int) -> Node:
        """A fixed time to compare `updated()` with."""
        return types.literal(micros, "TIMESTAMP" if self._is_plain_utc else "TIMESTAMPTZ")

    def ago(self, micros: int) -> Node:
        """A time that follows the clock, to compare `updated()` with."""
        time: Node = exp.CurrentTimestamp()
        if micros:
            time = nodes.formula("add_to_instant", time, -micros)
        return nodes.formula("wall_time", time, nodes.text("UTC")) if self._is_plain_utc else time
