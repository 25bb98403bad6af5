"""The folders of updates. Equal changes are written once, and linked into each buyer's folder."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from msgspec.structs import replace
from sqlglot import exp

from nyop_sql.adaptation.clock import Clock
from nyop_sql.adaptation.holdings import drawn_flag
from nyop_sql.adaptation.updates import Update, old_cell
from nyop_sql.engines.base import Engine
from nyop_sql.sales import products
from nyop_sql.sales.null_counts import is_text
from nyop_sql.sales.product_changes import base_for, room_for_changes, write_extends
from nyop_sql.sales.products import CHANGES, EXTENDS, IS_REMOVED, STEP, StoredStep
from nyop_sql.sales.records import RECORDS, OrderRecord, StoredProduct
from nyop_sql.support import nodes
from nyop_sql.support.atomic import flush, link_or_copy
from nyop_sql.support.cache import sha256
from nyop_sql.support.nodes import Node


@dataclass(frozen=True)
class Tally:
    """What some rows add to a product's counts."""

    rows: int
    true_values: int
    newest: int | None
    nulls: Sequence[int]
    empty_texts: Sequence[int]


@dataclass(frozen=True)
class SharedFile:
    path: Path
    checksum: str


@dataclass(frozen=True)
class Changes:
    file: SharedFile
    step: int
    rows: int
    added: Tally
    replaced: Tally | None = None


@dataclass(frozen=True)
class UpdatedProduct:
    folder: Path
    product: StoredProduct
    added_values: int
    newest: int | None


class UpdateWriter:
    def __init__(self, engine: Engine, scratch: Path) -> None:
        self._engine, self._scratch, self._sales = engine, scratch, products.sales_of(scratch)
        self._names = count()
        self._by_checksum: dict[str, SharedFile] = {}
        self._corrected: dict[tuple[str, ...], Changes] = {}
        """For the terms of the last `additions`, by the checksums of what a buyer holds."""
        self._merged: dict[tuple[str, ...], SharedFile] = {}

    def additions(self, update: Update, like: StoredProduct, changes: Path, step: int) -> Changes:
        """The new records, for all buyers on these terms."""
        self._corrected.clear()
        marks = {IS_REMOVED: exp.false(), STEP: nodes.number(step)}
        rows = update.additions(nodes.parquet(changes))
        file = self._write(rows.select(*(nodes.named(v, n) for n, v in marks.items()), copy=False))
        added = self._tally(file.path, like)
        return Changes(file, step, added.rows, added)

    def has_revisions(self, update: Update, changes: Path) -> bool:
        found = update.revisions(nodes.parquet(changes)).subquery("found")
        return bool(self._engine.run(nodes.select([nodes.number(1)], found).limit(1)))

    def with_corrections(
        self, update: Update, order: OrderRecord, changes: Path, new: Changes
    ) -> Changes:
        """Also what is corrected or removed of the records that this order holds."""
        chain = products.stored_steps(order, self._sales)
        cells = tuple(one.checksums.get(CHANGES) or one.checksums[RECORDS] for one in chain)
        if (known := self._corrected.get(cells)) is None:
            known = self._corrections(update, order.product, chain[0].folder, changes, new)
            self._corrected[cells] = known
        return known

    def _corrections(
        self, update: Update, product: StoredProduct, folder: Path, changes: Path, new: Changes
    ) -> Changes:
        held, pairs = products.records_query(product, folder, self._sales), self._path()
        found = update.corrections(nodes.parquet(changes), held, IS_REMOVED)
        ((touched,),) = self._engine.run(nodes.copy_to(found, pairs, format="parquet"))
        if not touched:
            return new
        # Of a removed record the buyer gets nothing but the key.
        cells = {
            name: nodes.column(name)
            if name in product.key
            else nodes.when(nodes.column(IS_REMOVED).not_(), nodes.column(name))
            for name in products.stored_columns(product)
        }
        cells |= {IS_REMOVED: nodes.column(IS_REMOVED), STEP: nodes.number(new.step)}
        parts = [
            nodes.select_all(nodes.parquet(new.file.path)),
            nodes.select(cells, nodes.parquet(pairs)),
        ]
        rows = nodes.select_all(nodes.union_by_name(parts).subquery("changes"))
        file = self._write(rows.order_by(*map(nodes.column, product.key), copy=False))
        added, replaced = self._tally(file.path, product), self._tally(pairs, product, old_cell)
        return Changes(file, new.step, new.rows + touched, added, replaced)

    def product(
        self, order: OrderRecord, chain: Sequence[StoredStep], changes: Changes, newest: int | None
    ) -> UpdatedProduct:
        """`newest` is the time of the order's newest row."""
        old, folder, added = order.product, self._path(""), changes.added
        gone = changes.replaced or Tally(0, 0, None, [0] * len(old.columns), [0] * len(old.columns))
        columns = [
            replace(
                column,
                nulls=column.nulls + added.nulls[at] - gone.nulls[at],
                empty_texts=column.empty_texts + added.empty_texts[at] - gone.empty_texts[at],
            )
            for at, column in enumerate(old.columns)
        ]
        product = replace(
            old,
            rows=old.rows + added.rows - gone.rows,
            columns=columns,
            earlier=order.number,
            stored_changes=old.stored_changes + changes.rows,
            only_adds=changes.replaced is None,
        )
        folder.mkdir(mode=0o700)
        base, taken = base_for(chain, changes.step)
        file = self._taking_in(order, changes.file, taken)
        link_or_copy(file.path, folder / CHANGES)
        write_extends(folder, base, changes.step)
        if changes.rows > room_for_changes(product, old, changes.step):
            product = self._as_whole(order, product, folder)
        else:
            for path in (folder / CHANGES, folder / EXTENDS, folder):
                flush(path)
            product = replace(
                product, checksums={CHANGES: file.checksum, EXTENDS: sha256(folder / EXTENDS)}
            )
        latest = max((time for time in (newest, added.newest) if time is not None), default=None)
        if gone.newest is not None and gone.newest == latest != added.newest:
            rows = products.records_query(product, folder, self._sales).subquery("rows")
            ((latest,),) = self._engine.run(nodes.select([_newest(product, nodes.column)], rows))
        return UpdatedProduct(folder, product, added.true_values - gone.true_values, latest)

    def _taking_in(
        self, order: OrderRecord, own: SharedFile, taken: Sequence[StoredStep]
    ) -> SharedFile:
        inputs = own.checksum, *(one.checksums[CHANGES] for one in taken)
        if taken and inputs not in self._merged:
            for one in taken:  # Or damage would get a new checksum.
                products.check_file(order, one.folder / CHANGES, one.checksums[CHANGES])
            files = [own.path, *(one.folder / CHANGES for one in taken)]
            self._merged[inputs] = self._write(products.last_changes(order.product, files))
        return self._merged[inputs] if taken else own

    def _as_whole(self, order: OrderRecord, product: StoredProduct, folder: Path) -> StoredProduct:
        products.kept_folder(order, self._sales)
        whole = self._write(products.records_query(product, folder, self._sales))
        for name in (CHANGES, EXTENDS):
            (folder / name).unlink()
        link_or_copy(whole.path, folder / RECORDS)
        return products.with_checksums(replace(product, stored_changes=0), folder)

    def _write(self, rows: exp.Query) -> SharedFile:
        path = self._path()
        self._engine.run(nodes.copy_to(rows, path, format="parquet"))
        checksum = sha256(path)
        if (
            known := self._by_checksum.setdefault(checksum, SharedFile(path, checksum))
        ).path != path:
            path.unlink()
        return known

    def _path(self, suffix: str = ".parquet") -> Path:
        return self._scratch / f"update-{next(self._names)}{suffix}"

    def _tally(
        self, file: Path, product: StoredProduct, named: Callable[[str], str] = str
    ) -> Tally:
        """Of a file's rows that aren't removed, or with `named` of the cells that they replace."""

        def cell(name: str) -> Node:
            return nodes.column(named(name))

        facts = [nodes.count_rows(), _newest(product, cell)]
        for column in product.columns:
            is_empty = nodes.cast(cell(column.name), "VARCHAR").eq("")
            facts.append(exp.Count(this=cell(column.name)))
            facts.append(exp.CountIf(this=is_empty) if is_text(column) else nodes.number(0))
        for name in product.drawn:
            facts.append(
                exp.CountIf(
                    this=nodes.all_of([cell(drawn_flag(name)), nodes.is_filled(cell(name))])
                )
            )
        where = nodes.column(IS_REMOVED).not_() if named is str else None
        ((rows, newest, *counts),) = self._engine.run(
            nodes.select(facts, nodes.parquet(file), where)
        )
        counts, end = [number or 0 for number in counts], 2 * len(product.columns)
        filled = counts[:end:2]
        values = sum(n for n, c in zip(filled, product.columns, strict=True) if not c.is_protected)
        nulls = [rows - number for number in filled]
        return Tally(rows, values - sum(counts[end:]), newest, nulls, counts[1:end:2])


def _newest(product: StoredProduct, cell: Callable[[str], Node]) -> Node:
    times = {cell(c.name).name: c.type for c in product.columns if c.name in product.time_columns}
    return Clock(times, product.timezone).newest() if times else exp.null()
