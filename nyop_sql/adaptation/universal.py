"""A provider's universal relation: the steps that make it, and the roles of its columns."""

from collections.abc import Iterable
from dataclasses import dataclass

from sqlglot import exp

from nyop_sql.adaptation.clock import Clock
from nyop_sql.adaptation.ranks import HELPER_PREFIX
from nyop_sql.errors import InputError, resolve
from nyop_sql.sources.table import Joined
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node


@dataclass(frozen=True)
class Profile:
    """The facts about a universal relation that decide which steps a product needs."""

    rows: int
    keyless_rows: int
    newest: int | None
    records: int
    """The distinct keys, and the rows without a whole key."""
    has_close_versions: bool = False
    """Versions of a key lie within one microsecond."""
    has_endless_past: bool = False
    """A time is `-infinity`, which is before every cutoff though it counts as none."""

    @property
    def has_versions(self) -> bool:
        return self.records < self.rows


class UniversalRelation:
    def __init__(self, spec: ProviderSpec, joined: Joined) -> None:
        def column(name: str, role: str) -> str:
            where = f"providers.{spec.name}.{role}"
            if name.strip().casefold() in unsold:
                raise InputError(
                    f"{where} names {name!r}, which its table's columns or exclude leaves out. "
                    f"Buyers get every column of {role}, so sell it or name another."
                )
            return resolve("column", name, joined.columns, where)

        unsold = {name.casefold() for name in joined.origins if name not in joined.columns}

        self.provider, self._joined = spec.name, joined
        self.removed = spec.removed and column(spec.removed, "removed")
        self.columns = {n: kind for n, kind in joined.columns.items() if n != self.removed}
        self.key = list(dict.fromkeys(column(name, "key") for name in spec.key))
        times = [column(name, "last_updated") for name in spec.last_updated]
        self.clock = Clock(self._with_namesakes(times), spec.timezone)
        protect = [*self.key, *self.clock.columns] if spec.protect is None else spec.protect
        self.protected = {column(name, "protect") for name in protect}
        self.values = [name for name in self.columns if name not in self.protected]
        """The columns that can be counted, withheld and changed."""
        self._check_columns()

    @property
    def unsold(self) -> set[str]:
        """The joined columns that the seller leaves out."""
        return self._joined.origins.keys() - self._joined.columns.keys()

    def _with_namesakes(self, names: list[str]) -> dict[str, str]:
        """The named columns, and those that had the same name in another table."""
        folded, origins = {name.casefold() for name in names}, self._joined.origins
        times = {*names, *(name for name in origins if origins[name][1].casefold() in folded)}
        if unsold := sorted(times - self._joined.columns.keys()):
            table, name = origins[unsold[0]]
            raise InputError(
                f"Table {table!r} leaves out {name!r}, which last_updated names, so its rows could "
                "be sold early. Sell that column, or rename it if it is no time of update."
            )
        return {name: kind for name, kind in self.columns.items() if name in times}

    def _check_columns(self) -> None:
        for name, type_name in self.clock.columns.items():
            if not types.is_time(type_name):
                raise InputError(
                    f"last_updated column {name!r} holds {type_name}, not dates or times. "
                    f'Set the table\'s date_format, or types = {{ "{name}" = "TIMESTAMP" }}.'
                )
        if self.removed and self._joined.columns[self.removed] != "BOOLEAN":
            raise InputError(f"removed column {self.removed!r} must hold true or false.")
        for name in self.columns:
            if name.lower().startswith(HELPER_PREFIX):
                raise InputError(f"Column {name!r} has a reserved name. Change it with rename.")

    def steps(self, *, lasting: bool = False) -> nodes.Steps:
        """Fresh copies of the steps up to `universal`. `lasting` ones are for a saved view."""
        steps = self._joined.lasting_steps if lasting else self._joined.steps
        return [(name, query.copy()) for name, query in steps]

    def select(self, values: Iterable[Node], where: Node | None = None) -> exp.Select:
        return nodes.chain(self.steps(), nodes.select(values, "universal", where))

    def keyless(self) -> Node:
        """Whether a row lacks part of the key, which makes it a record of its own."""
        return nodes.any_of(nodes.is_null(nodes.column(name)) for name in self.key)
