"""What a state changes in the stored records, and the versions that this makes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation import comparison, prepared
from nyop_sql.adaptation.comparison import CHANGED, NEW, Comparison
from nyop_sql.adaptation.ranks import HELPER_PREFIX
from nyop_sql.engines.base import Engine
from nyop_sql.providers import slices
from nyop_sql.providers.editions.records import EDITION, REMOVED, TIME
from nyop_sql.providers.editions.state import OWN_TIME, State
from nyop_sql.providers.editions.stored_rows import StoredRows
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node

_CHANGE = f"{HELPER_PREFIX}change"
_LAST_TIME = f"{HELPER_PREFIX}last_time"
_IS_REVISED = f"{HELPER_PREFIX}is_revised"


def is_change(kind: str) -> Node:
    return nodes.column(_CHANGE).eq(kind)


def old_cell(name: str) -> Node:
    return nodes.column(f"{HELPER_PREFIX}old_{name}")


@dataclass(frozen=True)
class Differences:
    engine: Engine
    rows: exp.Query
    """Each record that is new, changed or removed, with its cells and its `old_cell`s."""
    columns: Mapping[str, str]

    @classmethod
    def all_new(cls, engine: Engine, state: State) -> Differences:
        cells = {_CHANGE: nodes.text(NEW), _IS_REVISED: exp.false()}
        cells |= {_LAST_TIME: nodes.cast(exp.null(), "BIGINT")}
        cells |= {old_cell(n).name: nodes.cast(exp.null(), t) for n, t in state.columns.items()}
        more = (nodes.named(cell, name) for name, cell in cells.items())
        return cls(engine, state.typed(state.columns).select(*more), state.columns)

    @classmethod
    def between(
        cls, engine: Engine, stored: StoredRows, state: State, scratch: Path, *, is_whole: bool
    ) -> Differences:
        """A state that isn't whole has only rows that were added to the source."""
        columns, last = stored.columns, stored.head.edition.columns
        compared = {name: kind for name, kind in columns.items() if name not in state.sold.unsold}
        pair = stored.matching(compared)
        as_before = [name for name, kind in state.columns.items() if last.get(name) == kind]
        cells = {name: pair.latest(name) for name in columns}
        cells |= {old_cell(name).name: nodes.column(name, pair.old) for name in columns}
        cells |= {
            _CHANGE: pair.change(),
            _IS_REVISED: pair.differs(as_before),
            OWN_TIME: nodes.column(OWN_TIME, pair.new),
            _LAST_TIME: nodes.formula("instant_micros", nodes.column(TIME, pair.old)),
        }
        new, files = state.typed(columns), list[Path]()
        sides = (
            _slices(engine, stored, new, pair, scratch)
            if is_whole
            else [(stored.records(key_bounds(engine, new, pair.key, columns)), new)]
        )
        for old_rows, new_rows in sides:
            own = {name: cell.copy() for name, cell in cells.items()}
            files.append(scratch / f"differences-{len(files)}.parquet")
            found = pair.changes(old_rows, new_rows, own, removals=is_whole)
            engine.run(nodes.copy_to(found, files[-1], **prepared.QUICK_TO_WRITE))
        return cls(engine, nodes.select_all(nodes.parquet(*files)), columns)

    def aggregate(self, facts: Mapping[object, Node]) -> dict[object, float]:
        """NULL counts as 0."""
        (found,) = self.engine.run(nodes.select(facts.values(), self.rows.subquery("differences")))
        return {name: value or 0 for name, value in zip(facts, found, strict=True)}

    def counts(self) -> dict[str, int]:
        """`unordered` are the changed records whose own time isn't after their last version's."""
        is_later = exp.Coalesce(this=self._is_later(), expressions=[exp.false()])
        tests = {kind: is_change(kind) for kind in (NEW, CHANGED, comparison.REMOVED)}
        tests["revised"] = nodes.all_of([is_change(CHANGED), nodes.column(_IS_REVISED)])
        tests["unordered"] = nodes.all_of([is_change(CHANGED), is_later.not_()])
        found = self.aggregate({name: exp.CountIf(this=test) for name, test in tests.items()})
        return {name: int(found[name]) for name in tests}

    def versions(self, edition: int, time: int, earlier: StoredRows | None) -> exp.Select:
        """`earlier` is needed where a new record may be one that was removed before."""
        rows = self._after_removals(earlier) if earlier else self.rows
        last, own = nodes.column(_LAST_TIME), nodes.column(OWN_TIME)
        # A record's own time may lie ahead of the clock, and its versions must still be in order.
        seen = exp.Greatest(this=nodes.number(time), expressions=[last + 1], ignore_nulls=True)
        is_first = nodes.all_of([nodes.is_null(last), nodes.is_filled(own.copy())])
        micros = nodes.when(nodes.any_of([self._is_later(), is_first]), own, seen)
        cells = {name: nodes.column(name) for name in self.columns}
        cells[TIME] = nodes.call("make_timestamptz", nodes.cast(micros, "BIGINT"))
        cells[REMOVED] = is_change(comparison.REMOVED)
        cells[EDITION] = nodes.cast(edition, "INTEGER")
        return nodes.select(cells, rows.subquery("differences"))

    def _is_later(self) -> Node:
        return nodes.column(OWN_TIME) > nodes.column(_LAST_TIME)

    def _after_removals(self, stored: StoredRows) -> exp.Query:
        """With the time of a new record's last removal, which its version must follow."""
        files, pair = stored.head.files_of("changes", "history"), stored.matching()
        key = list(map(nodes.column, pair.key))
        time = nodes.formula("instant_micros", exp.Max(this=nodes.column(TIME)))
        gone = nodes.select_all(stored.of(files, nodes.column(REMOVED)).subquery(pair.old))
        added = nodes.select_all(self.rows.subquery("differences"), is_change(NEW))
        gone.join(added.subquery(pair.new), on=pair.same_record(), join_type="semi", copy=False)
        latest = nodes.select([*key, nodes.named(time, _LAST_TIME)], gone.subquery("gone"))
        sides = [nodes.column(_LAST_TIME, side) for side in (pair.new, pair.old)]
        cells = {name: nodes.column(name, pair.new) for name in (*self.columns, _CHANGE, OWN_TIME)}
        cells[_LAST_TIME] = exp.Coalesce(this=sides[0], expressions=sides[1:])
        rows = nodes.select(cells, self.rows.subquery(pair.new))
        removals = latest.group_by(*(part.copy() for part in key)).subquery(pair.old)
        return rows.join(removals, on=pair.same_record(), join_type="left", copy=False)


def key_bounds(
    engine: Engine, new: exp.Query, key: Sequence[str], kinds: Mapping[str, str]
) -> Node:
    """The range of the new rows' keys, so that a lookup skips most of the stored files."""
    names = [name for name in key if types.survives_parquet(kinds[name])]
    facts = [nodes.count_rows()]
    for column in map(nodes.column, names):
        ends = (nodes.cast(end(this=column.copy()), "VARCHAR") for end in (exp.Min, exp.Max))
        facts += [exp.Count(this=column), *ends]
    ((rows, *found),) = engine.run(nodes.select(facts, new.subquery("added")))
    ranges: list[Node] = [exp.true()]
    for place, name in enumerate(names):
        filled, least, most = found[3 * place : 3 * place + 3]
        if rows and filled == rows:
            low, high = nodes.typed(least, kinds[name]), nodes.typed(most, kinds[name])
            ranges.append(nodes.column(name).between(low, high))
    return nodes.all_of(ranges)


def _slices(
    engine: Engine, stored: StoredRows, new: exp.Query, pair: Comparison, scratch: Path
) -> Iterator[tuple[exp.Query, exp.Query]]:
    """The stored records and the new ones, in parts whose join fits in memory."""
    base = stored.head.files_of("base")
    count = slices.slices_needed(engine.run, stored.paths(base)[0]) if base else 1
    if count == 1:
        yield stored.records(), new
        return
    kinds = {n: stored.columns[n] for n in pair.key if stored.columns[n] not in types.FLOATS}
    if conditions := slices.ranges(engine.run, count, kinds, stored.of(base), new):
        for condition in conditions:
            yield stored.records(condition), nodes.select_all(new.subquery("all"), condition.copy())
        return
    sides = {"old": stored.records(), "new": new}
    number = nodes.call("hash", *map(nodes.column, pair.key))
    spread = [slices.spread(engine.run, q, number, count, scratch / n) for n, q in sides.items()]
    for files in zip(*spread, strict=True):
        old_rows, new_rows = (
            nodes.select_all(nodes.parquet(*own)) if own else side.limit(0)
            for own, side in zip(files, sides.values(), strict=True)
        )
        yield old_rows, new_rows
        for file in (*files[0], *files[1]):
            file.unlink()
