"""The true values that a purchase has brought and that its latest product lacks.

A record that is gone for a day, or a cell that is blank, must not be paid for again when it
returns. So an order that loses values stores them, as a layer over those of earlier orders. A
layer's row has the last true value of each of its record's cells.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import reduce
from itertools import accumulate
from pathlib import Path

import msgspec
from sqlglot import exp

from nyop_sql.adaptation import truth
from nyop_sql.adaptation.comparison import Comparison
from nyop_sql.adaptation.holdings import IS_BACK, IS_INTACT, Received, identity
from nyop_sql.adaptation.universal import UniversalRelation
from nyop_sql.books.database import ORDERS_FOLDER
from nyop_sql.delivery.writers import store, stored_rows
from nyop_sql.engines.base import Engine
from nyop_sql.providers.draft import Draft
from nyop_sql.sales import products, received
from nyop_sql.sales.records import OrderRecord, StoredProduct
from nyop_sql.support import nodes, types
from nyop_sql.support.cache import sha256
from nyop_sql.support.lazy import lazy
from nyop_sql.support.nodes import Node

ROWS = "withdrawn.parquet"
LIST = "withdrawn.json"
"""The layers that an order needs, the oldest first."""

# Or a table whose records are replaced every day would take longer with each refresh.
_REMEMBERED_PRODUCTS = 3


class Layer(msgspec.Struct, frozen=True):
    folder: str
    """That of the order that wrote it. Empty in that order's own list."""
    checksum: str
    kinds: dict[str, list[str]]
    protected: list[str]
    is_named_by_key: bool
    rows: int
    removed: int
    """How many of the rows came of a record that was gone, and not of a blank cell."""


def listed_layers(folder: Path) -> list[Layer]:
    try:
        found = msgspec.json.decode((folder / LIST).read_bytes(), type=list[Layer])
    except FileNotFoundError:
        return []
    return [msgspec.structs.replace(one, folder=one.folder or folder.name) for one in found]


class Withdrawn:
    """Those of one order, as the next one reads and continues them."""

    def __init__(
        self,
        order: OrderRecord,
        latest: Received,
        engine: Engine,
        today: UniversalRelation,
        scratch: Path,
    ) -> None:
        self._order, self._latest, self._engine = order, latest, engine
        self._today, self._scratch = today, scratch
        self._orders = products.sales_of(scratch) / ORDERS_FOLDER
        self._layers = self._usable(list(self._kept_layers()))
        self._largest = max(order.product.rows, order.product.most_rows or 0)
        self._is_named_by_key = bool(latest.key) or any(x.is_named_by_key for x in self._layers)

    @lazy
    def values(self) -> Received | None:
        if len(self._layers) < 2:
            return self._read(self._layers) if self._layers else None
        rows, file = sum(layer.rows for layer in self._layers), self._scratch / ROWS
        return received.gathered(self._engine, self._read(self._layers), rows, file)

    @property
    def protected(self) -> set[str]:
        """The columns that every row has as they were."""
        own = {column.name for column in self._order.product.columns if column.is_protected}
        return own.intersection(*(layer.protected for layer in self._layers))

    @property
    def _key(self) -> Sequence[str] | None:
        return self._order.product.key if self._is_named_by_key else None

    @property
    def _names(self) -> Sequence[str]:
        return identity(self._key, history=self._order.product.has_history)

    @property
    def _pair(self) -> Comparison:
        return Comparison(self._names, {})

    def recover(self, earlier: Sequence[tuple[StoredProduct, Path]]) -> None:
        """For an order that has no list: find them in the products before it, the newest first."""
        key = self._order.product.whole_key
        self._is_named_by_key |= bool(key) and any(one.is_named_by_key for one, _ in earlier)
        usable = [
            (product, folder)
            for product, folder in earlier
            if (product.whole_key if self._key else not product.is_named_by_key)
        ]
        if not usable:
            return
        self._largest = max(self._largest, *(product.rows for product, _ in usable))
        parts = [self._own_rows(product, folder) for product, folder in usable]
        kinds, place = received.shared_kinds([self._latest, *parts]), f"{IS_BACK}_place"
        numbered = [
            received.true_cells(part, kinds, self._names).select(
                nodes.named(nodes.number(number), place), copy=False
            )
            for number, part in enumerate(parts)
        ]
        cells = {name: nodes.call("arg_min", *map(nodes.column, (name, place))) for name in kinds}
        cells |= {name: nodes.column(name) for name in self._names}
        last = nodes.select(cells, nodes.union_by_name(numbered).subquery("every", copy=False))
        last.group_by(*map(nodes.column, self._names), copy=False)
        pair = self._pair
        lacking = [
            nodes.is_null(nodes.column(n, pair.new)).and_(
                nodes.is_filled(nodes.column(n, pair.old))
            )
            for n in kinds
        ]
        everything = exp.Column(this=exp.Star(), table=nodes.name(pair.old))
        is_lost = nodes.any_of([pair.lacks(pair.new), *lacking])
        rows = nodes.select([everything], last.subquery(pair.old, copy=False), is_lost)
        today = received.true_cells(self._latest, kinds, self._names).subquery(pair.new)
        rows.join(today, on=pair.same_record(), join_type="left", copy=False)
        protected = self.protected.intersection(
            *({c.name for c in product.columns if c.is_protected} for product, _ in usable)
        )
        found = self._write("recovered", rows, kinds, protected, self._largest)
        self._layers = [found] if found.rows else []

    def carry_on(self, table: Draft, product: StoredProduct, folder: Path) -> StoredProduct:
        """Add to a new product's folder what its next order needs."""
        plan, is_whole = truth.with_losses(table.plan, self._names)
        counts = [exp.CountIf(this=is_whole), exp.Count(this=nodes.column(IS_INTACT))]
        counts.append(exp.CountIf(this=nodes.column(IS_BACK) if self._layers else exp.false()))
        whole, present, back = (n or 0 for n in table.runner.fetch(plan, plan.select(counts))[0])

        def names_where(condition: Node) -> exp.Select:
            query = plan.select(truth.carried_names(self._names), condition.copy())
            return table.runner.physical(plan, query)

        layers, before = self._layers, self._order.product.rows
        fresh = [self._lost(names_where(is_whole), before - present)] if whole < before else []
        if back and 3 * back >= sum(layer.rows for layer in layers):
            rest = self._merged("waiting", layers, names_where(nodes.column(IS_BACK)))
            layers = [rest] if rest.rows else []
        largest = max(self._largest, product.rows)
        layers = _recent([*layers, *fresh], _REMEMBERED_PRODUCTS * largest)
        if merged := self._to_merge(layers, largest):
            own = merged[0] if len(merged) == 1 else self._merged("merged", merged)
            self._file(own).rename(folder / ROWS)
            layers = [*layers[: -len(merged)], msgspec.structs.replace(own, folder="")]
        if layers:
            (folder / LIST).write_bytes(msgspec.json.encode(layers))
        return msgspec.structs.replace(product, most_rows=largest)

    def _to_merge(self, layers: list[Layer], largest: int) -> list[Layer]:
        """The unrecorded ones, and those below of a like size, so that there are only a few."""
        count = sum(Path(layer.folder).is_absolute() for layer in layers)
        while 0 < count < len(layers):
            below, top = layers[-count - 1], layers[-count:]
            removed = below.removed + sum(layer.removed for layer in top)
            if below.rows > 2 * sum(layer.rows for layer in top) or removed > largest:
                break
            count += 1
        return layers[len(layers) - count :]

    def _lost(self, whole: exp.Select, removed: int) -> Layer:
        """The rows of the order's product that aren't among the `whole` ones of the next."""
        earlier, pair = self.values, self._pair
        kinds = received.shared_kinds([self._latest, *filter(None, [earlier])])
        rows = pair.removed(received.true_cells(self._latest, kinds, self._names), whole)
        if earlier:
            cells = {name: nodes.column(name, pair.new) for name in (*self._names, *kinds)}
            for name in kinds.keys() - {*self._names}:
                older, kind = nodes.column(name, pair.old), received.stored_type(kinds[name])
                cells[name] = types.either(
                    nodes.is_null(cells[name].copy()), older, cells[name], kind
                )
            rows = nodes.select(cells, rows.subquery(pair.new, copy=False))
            before = received.true_cells(earlier, kinds, self._names).subquery(pair.old)
            rows.join(before, on=pair.same_record(), join_type="left", copy=False)
        protected = {column.name for column in self._order.product.columns if column.is_protected}
        return self._write("lost", rows, kinds, protected, removed)

    def _merged(self, name: str, layers: list[Layer], without: exp.Select | None = None) -> Layer:
        found = self._read(layers)
        rows = found.rows if without is None else self._pair.removed(found.rows, without)
        protected = set(found.kinds).intersection(*(layer.protected for layer in layers))
        return self._write(name, rows, found.kinds, protected, sum(x.removed for x in layers))

    def _write(
        self,
        name: str,
        rows: exp.Query,
        kinds: received.Kinds,
        protected: Collection[str],
        most_removed: int,
    ) -> Layer:
        folder = self._scratch.absolute() / name
        folder.mkdir()
        store(self._engine, rows, folder / ROWS)
        ((count,),) = self._engine.run(
            nodes.select([nodes.count_rows()], nodes.parquet(folder / ROWS))
        )
        return Layer(
            folder=str(folder),
            checksum=sha256(folder / ROWS),
            kinds={column: list(every) for column, every in kinds.items()},
            protected=sorted(protected),
            is_named_by_key=self._is_named_by_key,
            rows=count,
            removed=min(count, most_removed),
        )

    def _read(self, layers: Sequence[Layer]) -> Received:
        parts, names = list(map(self._layer_rows, layers)), self._names
        kinds = received.shared_kinds(parts)

        def overlaid(below: exp.Query, part: Received) -> exp.Query:
            top = received.true_cells(part, kinds, names)
            return exp.union(self._pair.removed(below, top), top, distinct=False, copy=False)

        first: exp.Query = received.true_cells(parts[0], kinds, names)
        files = [file for part in parts for file in part.files]
        return Received(reduce(overlaid, parts[1:], first), files, self._key, kinds)

    def _layer_rows(self, layer: Layer) -> Received:
        file, history = self._file(layer), self._order.product.has_history
        words = () if layer.is_named_by_key else identity(None, history=history)
        stored = {name: received.stored_type(kinds) for name, kinds in layer.kinds.items()}
        rows = stored_rows(file, {**dict.fromkeys(words, "BIGINT"), **stored})
        kinds = {name: every for name, every in layer.kinds.items() if name in self._latest.kinds}
        key = self._order.product.whole_key
        return received.with_todays_key(Received(rows, [file], None, kinds), key, self._today)

    def _own_rows(self, product: StoredProduct, folder: Path) -> Received:
        """Of a product that is stored as its changes, only those."""
        sales = self._orders.parent
        kinds = {c.name: [c.type] for c in product.columns if c.name in self._latest.kinds}
        if (folder / products.CHANGES).exists():
            is_there = nodes.column(products.IS_REMOVED).not_()
            rows: exp.Query = nodes.select_all(nodes.parquet(folder / products.CHANGES), is_there)
        else:
            rows = products.records_query(product, folder, sales)
        found = Received(rows, [], None, kinds, product.drawn)
        return received.with_todays_key(found, product.whole_key, self._today)

    def _file(self, layer: Layer) -> Path:
        return self._orders / layer.folder / ROWS

    def _kept_layers(self) -> Iterator[Layer]:
        for layer in listed_layers(self._orders / self._order.uuid):
            if not (self._orders / layer.folder / products.PRUNED).exists():
                products.check_file(self._order, self._file(layer), layer.checksum)
                yield layer

    def _usable(self, layers: list[Layer]) -> list[Layer]:
        """Rows can be matched by their words, or by a key that both sides have as it is."""
        key = {*self._order.product.whole_key}
        if key and (self._latest.key or any(layer.is_named_by_key for layer in layers)):
            return [layer for layer in layers if key <= {*layer.protected}]
        return [layer for layer in layers if not layer.is_named_by_key]


def _recent(layers: list[Layer], most_removed: int) -> list[Layer]:
    newer = accumulate((layer.removed for layer in reversed(layers)), initial=0)
    return [x for x, n in zip(reversed(layers), newer, strict=False) if n < most_removed][::-1]
