"""What the refreshes between two orders changed, read from their stored changes alone."""

from dataclasses import dataclass
from pathlib import Path

from sqlglot import exp

from nyop_sql.books.database import ORDERS_FOLDER, Ledger
from nyop_sql.sales import orders, products
from nyop_sql.sales.products import CHANGES, EXTENDS, IS_REMOVED, PRUNED, STEP, StoredStep
from nyop_sql.sales.records import OrderRecord
from nyop_sql.support import nodes


@dataclass(frozen=True)
class StoredChanges:
    """Its queries give the buyer's columns, and never a helper column."""

    old: OrderRecord
    new: OrderRecord
    sales: Path
    steps: list[StoredStep]
    """The folders that have the changes."""
    after_step: int | None
    """Where a folder has taken in earlier changes too: the last step that `old` has already."""
    only_adds: bool

    @property
    def key(self) -> list[str]:
        """The buyer's columns that tell which row a change is to, if any do."""
        return self.new.product.key if self.new.product.is_named_by_key else []

    def marked_rows(self) -> exp.Select:
        """Each touched record as it is now, and in a last column whether it is removed."""
        label = "is_removed"
        while label in {column.name.casefold() for column in self.new.product.columns}:
            label = f"_{label}"
        mark = nodes.named(nodes.column(IS_REMOVED), label)
        return nodes.select([*self._cells(), mark], self._touched())

    def rows_after(self) -> exp.Select:
        """The new and the changed records."""
        return nodes.select(self._cells(), self._touched(), nodes.column(IS_REMOVED).not_())

    def rows_before(self) -> exp.Select:
        """The changed and the removed records as they were. Only this reads the whole product."""
        if self.only_adds:
            return self.rows_after().limit(0)
        folder = products.kept_folder(self.old, self.sales)
        names = products.naming(self.new.product)
        records = products.records_query(self.old.product, folder, self.sales)
        touched = nodes.select(map(nodes.column, names), self._touched()).subquery("names")
        rows = nodes.select(self._cells(), records.subquery("records"))
        return rows.join(touched, using=list(map(nodes.name, names)), join_type="semi")

    def check(self) -> None:
        """Raises unless the files that the changes are read from are as they were sold."""
        for step in self.steps:
            for name in (EXTENDS, CHANGES):
                products.check_file(self.new, step.folder / name, step.checksums[name])

    def _cells(self) -> list[nodes.Node]:
        return [nodes.column(column.name) for column in self.new.product.columns]

    def _touched(self) -> exp.Subquery:
        rows = products.last_changes(self.new.product, [one.folder / CHANGES for one in self.steps])
        if self.after_step is not None:
            rows = rows.where(nodes.column(STEP) > nodes.number(self.after_step))
        return rows.subquery("touched")


def stored_changes(ledger: Ledger, old: OrderRecord, new: OrderRecord) -> StoredChanges | None:
    """None unless `new` comes from `old` by refreshes that are all stored as their changes."""
    step, only_adds = new, True
    with ledger.reading() as con:
        while step.number > old.number and step.extends_parent and step.parent is not None:
            only_adds = only_adds and step.product.only_adds
            step = orders.get(con, step.parent)
    if step.number != old.number or old.number == new.number or not _are_plain_and_alike(old, new):
        return None
    ours, theirs = (_steps(order, ledger.folder) for order in (new, old))
    if not ours or not theirs or ours[-1].folder != theirs[-1].folder:
        return None
    folders, had = [one.folder for one in ours], theirs[0]
    if had.folder in folders:
        steps, after = ours[: folders.index(had.folder)], None
    else:
        steps, after = [one for one in ours if one.step > had.step], had.step
    return StoredChanges(old, new, ledger.folder, steps, after, only_adds) if steps else None


def _are_plain_and_alike(old: OrderRecord, new: OrderRecord) -> bool:
    both = old.product, new.product
    before, after = ([(column.name, column.type) for column in one.columns] for one in both)
    return before == after and all(one.shape == "columns" and not one.keeps_types for one in both)


def _steps(order: OrderRecord, sales: Path) -> list[StoredStep]:
    """Empty if its folders don't lead to a whole product, as after `prune`."""
    try:
        steps = products.stored_steps(order, sales)
    except OSError, ValueError, LookupError:
        return []
    is_pruned = (sales / ORDERS_FOLDER / order.uuid / PRUNED).exists()
    return [] if is_pruned or EXTENDS in steps[-1].checksums else steps
