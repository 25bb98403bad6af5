"""The first steps of every product: which rows are in scope, released, and not superseded."""

from dataclasses import dataclass

from sqlglot import exp

from nyop_sql.adaptation.ranks import VERSION
from nyop_sql.adaptation.universal import Profile, UniversalRelation
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node, Steps

REVISED = "revised"
NEWEST = "newest_per_key"
SUCCESSIONS = "successions"
SUCCEEDED = "succeeded"
NEXT_VERSION = f"{VERSION}_next"
"""In a prepared copy: when the key's next version comes, in microseconds."""


@dataclass(frozen=True)
class Versions:
    universal: UniversalRelation
    profile: Profile
    scope: Node | None
    history: bool
    now: int
    follows_clock: bool
    cutoff: int
    """The latest time that is released."""
    delay: int | None = None
    """None also lets rows without a time through."""

    def steps(self, *, lasting: bool = False) -> Steps:
        """The steps after `universal`.

        `lasting` steps are for a saved view, and keep the checks that today's data doesn't need.
        """
        universal, profile = self.universal, self.profile
        has_time = bool(universal.clock.columns)
        steps: Steps = []

        def last() -> str:
            return steps[-1][0] if steps else "universal"

        def keep(step: str, condition: Node) -> None:
            steps.append((step, nodes.select_all(last(), condition)))

        if self.scope is not None:
            keep("in_scope", self.scope.copy())
        has_future = profile.newest is not None and profile.newest > self.now
        if has_time and (lasting or has_future or self.delay is not None):
            keep("released", self._is_released(lasting))
        if not self.history and (profile.has_versions or (lasting and universal.key and has_time)):
            steps += _newest_per_key(universal, last())
        if universal.removed:
            marked = exp.Coalesce(this=nodes.column(universal.removed), expressions=[exp.false()])
            keep("not_removed", exp.Not(this=marked))
        return steps

    def version(self) -> Node:
        """What tells a key's versions apart in ranks. A finer one breaks ties in another way."""
        clock = self.universal.clock
        return clock.order() if self.profile.has_close_versions else clock.version()

    def succession_steps(self, source: str) -> Steps:
        """The steps that add `NEXT_VERSION` to every version of `source`."""
        universal, clock = self.universal, self.universal.clock

        def following(value: Node) -> Node:
            order = exp.Order(expressions=[exp.Ordered(this=clock.order())])
            key = list(map(nodes.column, universal.key))
            return exp.Window(this=exp.Lead(this=value), partition_by=key, order=order)

        identity = [*map(nodes.column, universal.key), clock.order()]
        parts = {f"{VERSION}_part_{place}": part for place, part in enumerate(identity)}
        successions = nodes.select({**parts, NEXT_VERSION: following(clock.version())}, source)
        successions.qualify(following(clock.order()) > clock.order(), copy=False)
        successions.meta[nodes.REREADS] = True
        own = exp.Column(this=exp.Star(), table=nodes.name(source))
        is_same = nodes.all_of(part.eq(nodes.column(name)) for name, part in parts.items())
        succeeded = nodes.select([own, nodes.column(NEXT_VERSION)], source)
        succeeded.append("joins", exp.Join(this=nodes.table(SUCCESSIONS), side="LEFT", on=is_same))
        return [(SUCCESSIONS, successions), (SUCCEEDED, succeeded)]

    def is_newest(self) -> Node:
        """Of the released rows that have `NEXT_VERSION`: what the `NEWEST` step keeps."""
        following = nodes.column(NEXT_VERSION)
        return nodes.any_of([nodes.is_null(following), following > nodes.number(self.cutoff)])

    def _is_released(self, lasting: bool) -> Node:
        clock = self.universal.clock
        is_moving = lasting and self.follows_clock
        cutoff = clock.ago(self.delay or 0) if is_moving else clock.at(self.cutoff)
        released = exp.LTE(this=clock.updated(), expression=cutoff)
        if self.delay is None:
            return nodes.any_of([released, clock.is_missing()])
        if lasting or self.profile.has_endless_past:
            return nodes.all_of([released, clock.is_missing().not_()])
        return released


def _newest_per_key(universal: UniversalRelation, source: str) -> Steps:
    """A window would hold whole rows in memory. This holds the revised keys, and streams the rows.

    A NULL in the key matches nothing, so such rows all stay.
    """
    aliases = {name: f"{VERSION}_key_{place}" for place, name in enumerate(universal.key, 1)}
    key = [nodes.named(nodes.column(name), alias) for name, alias in aliases.items()]
    newest = nodes.named(exp.Max(this=universal.clock.order()), VERSION)
    revised = nodes.repeated(nodes.select([*key, newest], source), map(nodes.column, universal.key))
    revised.meta[nodes.REREADS] = True
    is_superseded = [
        *(exp.EQ(this=nodes.column(n), expression=nodes.column(a)) for n, a in aliases.items()),
        exp.LT(this=universal.clock.order(), expression=nodes.column(VERSION)),
    ]
    without = exp.Join(this=nodes.table(REVISED), kind="ANTI", on=nodes.all_of(is_superseded))
    current = nodes.select_all(source)
    current.append("joins", without)
    return [(REVISED, revised), (NEWEST, current)]
