"""The part of a store that an update needs, found without reading the rest."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation import prepared
from nyop_sql.adaptation.comparison import Comparison
from nyop_sql.adaptation.universal import UniversalRelation
from nyop_sql.engines.base import Engine
from nyop_sql.providers.editions.differences import key_bounds
from nyop_sql.providers.editions.records import EDITION, REMOVED, StoredFile
from nyop_sql.providers.editions.selling import StoredEdition
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node


@dataclass(frozen=True)
class ChangedVersions:
    engine: Engine
    edition: StoredEdition
    universal: UniversalRelation

    def next_release(self, cutoff: int) -> int | None:
        """The first time of a row that is after the cutoff."""
        clock, edition = self.universal.clock, self.edition
        if not clock.columns:
            return None

        def find() -> int | None:
            first = exp.Min(this=clock.micros(clock.updated()))
            later = edition.rows.of(edition.head.files, clock.updated() > clock.at(cutoff))
            found: int | None = self.engine.run(nodes.select([first], later.subquery("later")))[0][
                0
            ]
            return found

        return edition.cache.result(("release", edition.head.id, repr(clock), cutoff), find)

    def most_in_scope(self, scope: Node) -> int:
        """No fewer than its records. Files never change, so each is counted only once."""
        edition = self.edition

        def count(file: StoredFile) -> int:
            step = nodes.when(nodes.column(REMOVED), nodes.number(-1), nodes.number(1))
            rows = edition.rows.of([file], scope).subquery("scoped")
            return int(self.engine.run(nodes.select([exp.Sum(this=step)], rows))[0][0] or 0)

        asked = "in scope", str(edition.folder), scope.sql("duckdb")
        return sum(
            edition.cache.result((*asked, file.name), partial(count, file))
            for file in edition.head.files_of("base", "changes")
        )

    def extract(self, after: int, windows: Collection[tuple[int, int]], file: Path) -> None:
        """All versions of the records that have one from after that edition, or in a window."""
        rows, head, clock = self.edition.rows, self.edition.head, self.universal.clock
        tests: list[Node] = [nodes.column(EDITION) > after]
        if windows and clock.columns:

            def within(start: int, end: int) -> Node:
                return nodes.all_of(
                    [clock.updated() > clock.at(start), clock.updated() <= clock.at(end)]
                )

            # Only the outer range lets DuckDB skip row groups.
            outer = within(min(start for start, _ in windows), max(end for _, end in windows))
            tests.append(nodes.all_of([outer, nodes.any_of(within(*one) for one in windows)]))
        key, keys = self.universal.key, file.with_name(f"{file.stem}-keys.parquet")
        touched = [
            nodes.select(map(nodes.column, key), rows.of(head.files, t).subquery("t"))
            for t in tests
        ]
        self.engine.run(
            nodes.copy_to(nodes.union_by_name(touched), keys, **prepared.QUICK_TO_WRITE)
        )
        pair, wanted = Comparison(key, {}), nodes.select_all(nodes.parquet(keys))
        near = rows.of(head.files, key_bounds(self.engine, wanted, key, rows.columns))
        versions = nodes.select_all(near.subquery(pair.old))
        versions.join(
            wanted.subquery(pair.new), on=pair.same_record(), join_type="semi", copy=False
        )
        self.engine.run(nodes.copy_to(versions, file, **prepared.QUICK_TO_WRITE))

    def last_times(
        self, file: Path, cutoffs: Collection[int]
    ) -> tuple[Mapping[int, int], int | None]:
        """By cutoff, the earliest that releases the same of an extract. And its oldest time."""
        clock = self.universal.clock
        if not clock.columns:
            return dict.fromkeys(cutoffs, 0), None
        ordered, time = sorted(cutoffs), nodes.column("time")
        times = nodes.select({"time": clock.micros(clock.updated())}, nodes.parquet(file))
        lasts = [exp.Max(this=nodes.when(time <= cutoff, time.copy())) for cutoff in ordered]
        query = nodes.select([exp.Min(this=time), *lasts], times.distinct().subquery("times"))
        ((oldest, *found),) = self.engine.run(query)
        before_all = ordered[0] if oldest is None else oldest - 1
        same = (before_all if last is None else last for last in found)
        return dict(zip(ordered, same, strict=True)), oldest
