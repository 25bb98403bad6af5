"""Today's rows with what the buyer holds of each. That join is the dearest step, so it runs once.

DuckDB takes several times as long for a join that spills, so a large one runs in slices.
"""

import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sqlglot import exp

from nyop_sql.adaptation import prepared, ranks
from nyop_sql.adaptation.holdings import Holdings, Received
from nyop_sql.adaptation.plan import Plan
from nyop_sql.engines.base import Engine, Run
from nyop_sql.providers import slices
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node


class Slice(NamedTuple):
    held: Holdings
    condition: Node | None = None
    """Which of today's rows go with it."""
    files: Sequence[Path] = ()
    """Or else the files that have them. With neither, all do."""


def joined_copy(engine: Engine, plan: Plan, find_copy: Callable[[], Path | None]) -> list[Path]:
    """Files for `prepared.start_from`. `find_copy` gives the prepared one, if there is any."""
    assert plan.held is not None
    folder = plan.held.scratch / "compared"
    if not folder.exists():
        draft = folder.with_name("comparing")
        draft.mkdir()
        copy, kinds = list(filter(None, [find_copy()])), plan.versions.universal.columns
        parts = in_slices(engine.run, plan.held, lambda: _rows(plan, copy, None), kinds)
        for place, (held, condition, files) in enumerate(parts):
            query, file = _rows(plan, files or copy, held, condition), draft / f"{place:06}.parquet"
            engine.run(nodes.copy_to(query, file, **prepared.QUICK_TO_WRITE))
        draft.rename(folder)
    return sorted(folder.glob("*.parquet"))


def in_slices(
    run: Run, held: Holdings, today: Callable[[], exp.Query], kinds: Mapping[str, str]
) -> Iterator[Slice]:
    """Parts of a join with the holdings that fit in memory. Use each before asking for the next."""
    files = [file for side in _sides(held) for file in side.files]
    largest = max(files, key=lambda file: file.stat().st_size)
    share = largest.stat().st_size / sum(file.stat().st_size for file in files)
    count = round(slices.slices_needed(run, largest) / share)
    if count == 1:
        yield Slice(held)
        return
    ordered = {name: kinds[name] for name in held.naming_columns if kinds[name] not in types.FLOATS}
    whole = nodes.select_all(nodes.parquet(largest))
    if conditions := slices.ranges(run, count, ordered, whole, today()):
        for condition in conditions:
            rows = [
                nodes.select_all(s.rows.subquery("sold"), condition.copy()) for s in _sides(held)
            ]
            yield Slice(_with_rows(held, rows), condition)
    else:
        yield from _by_hash(run, held, today(), count)


def _rows(
    plan: Plan, copy: Sequence[Path], held: Holdings | None, where: Node | None = None
) -> exp.Select:
    conditions = [condition.copy() for condition in filter(None, [plan.versions.scope, where])]
    query = prepared.copy_query(
        replace(plan, held=held), nodes.all_of(conditions) if conditions else None
    )
    return prepared.start_from(copy, query, replace(plan, held=None)) if copy else query


def _by_hash(run: Run, held: Holdings, today: exp.Query, count: int) -> Iterator[Slice]:
    """Rows in no useful order are first spread over files."""
    folder, sides = held.scratch / "buckets", _sides(held)
    folder.mkdir()
    key = sides[-1].key
    number = nodes.call("hash", *map(nodes.column, key)) if key else nodes.column(ranks.WORDS[0])
    spread = [
        slices.spread(run, rows, number.copy(), count, folder / str(place))
        for place, rows in enumerate([today, *(side.rows for side in sides)])
    ]
    if not any(spread[0]):
        yield Slice(_with_rows(held, [side.rows.limit(0) for side in sides]))
    for todays, *others in zip(*spread, strict=True):
        if todays:
            rows = [
                nodes.select_all(nodes.parquet(*files)) if files else side.rows.limit(0)
                for side, files in zip(sides, others, strict=True)
            ]
            yield Slice(_with_rows(held, rows), files=todays)
        for file in (file for files in (todays, *others) for file in files):
            file.unlink()
    shutil.rmtree(folder)


def _sides(held: Holdings) -> list[Received]:
    return [held.latest, *filter(None, [held.withdrawn])]


def _with_rows(held: Holdings, rows: Sequence[exp.Query]) -> Holdings:
    withdrawn = held.withdrawn and replace(held.withdrawn, rows=rows[1])
    return replace(held, latest=replace(held.latest, rows=rows[0]), withdrawn=withdrawn)
