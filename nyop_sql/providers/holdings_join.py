"""Today's rows with what the buyer holds of each. That join is the dearest step, so it runs once.

DuckDB takes several times as long for a join that spills, so a large one runs in slices.
"""

import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation import prepared, ranks
from nyop_sql.adaptation.holdings import Holdings
from nyop_sql.adaptation.plan import Plan
from nyop_sql.engines.base import Engine
from nyop_sql.providers import slices
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node


def joined_copy(engine: Engine, plan: Plan, find_copy: Callable[[], Path | None]) -> list[Path]:
    """Files for `prepared.start_from`. `find_copy` gives the prepared one, if there is any."""
    assert plan.held is not None
    folder = plan.held.scratch / "compared"
    if not folder.exists():
        draft = folder.with_name("comparing")
        draft.mkdir()
        copy = find_copy()
        joins = _Comparison(engine, plan, plan.held).joins([copy] if copy else [], draft)
        for place, query in enumerate(joins):
            file = draft / f"{place:06}.parquet"
            engine.run(nodes.copy_to(query, file, **prepared.QUICK_TO_WRITE))
        draft.rename(folder)
    return sorted(folder.glob("*.parquet"))


class _Comparison:
    def __init__(self, engine: Engine, plan: Plan, held: Holdings) -> None:
        self._engine, self._plan, self._held = engine, replace(plan, held=None), held

    def joins(self, copy: Sequence[Path], folder: Path) -> Iterator[exp.Select]:
        """Each is run before the next is asked for."""
        run, held = self._engine.run, self._held
        count = slices.slices_needed(run, held.file)
        if count == 1:
            yield self._rows(copy, held)
            return
        kinds = {name: self._plan.versions.universal.columns[name] for name in held.naming_columns}
        ordered = {name: kind for name, kind in kinds.items() if kind not in types.FLOATS}
        whole = nodes.select_all(nodes.parquet(held.file))
        if conditions := slices.ranges(run, count, ordered, whole, self._rows(copy, None)):
            for condition in conditions:
                rows = nodes.select_all(held.rows.subquery("sold"), condition.copy())
                yield self._rows(copy, replace(held, rows=rows), condition)
        else:
            yield from self._by_hash(copy, count, folder / "buckets")

    def _rows(self, copy: Sequence[Path], held: Holdings | None, *where: Node) -> exp.Select:
        scope = self._plan.versions.scope
        conditions = [condition.copy() for condition in filter(None, [scope, *where])]
        plan = replace(self._plan, held=held)
        query = prepared.copy_query(plan, nodes.all_of(conditions) if conditions else None)
        return prepared.start_from(copy, query, self._plan) if copy else query

    def _by_hash(self, copy: Sequence[Path], count: int, folder: Path) -> Iterator[exp.Select]:
        """Rows in no useful order are first spread over files."""
        folder.mkdir()
        todays = self._spread(self._rows(copy, None), count, folder / "today")
        helds = self._spread(self._held.rows, count, folder / "held")
        nothing = replace(self._held, rows=self._held.rows.limit(0))
        if not any(todays):
            yield self._rows(copy, nothing)
        for today, held in zip(todays, helds, strict=True):
            if today and held:
                rows = nodes.select_all(nodes.parquet(*held))
                yield self._rows(today, replace(self._held, rows=rows))
            elif today:
                yield self._rows(today, nothing)
            for file in (*today, *held):
                file.unlink()
        shutil.rmtree(folder)

    def _spread(self, rows: exp.Query, count: int, folder: Path) -> list[list[Path]]:
        key = self._held.key
        number = (
            nodes.call("hash", *map(nodes.column, key)) if key else nodes.column(ranks.WORDS[0])
        )
        return slices.spread(self._engine.run, rows, number, count, folder)
