"""A table's entry in the market file."""

import msgspec

On = dict[str, str] | list[str] | str | None
NullValues = list[str | int | float] | str | int | float


class TableOptions(msgspec.Struct, frozen=True, kw_only=True):
    """Where a table is, how it joins, and whatever about its file can't be guessed."""

    path: str | None = None
    on: On = None
    join: str = "full"
    columns: list[str] | str | None = None
    exclude: list[str] | str | None = None
    where: str | None = None
    distinct: bool = False
    table: str | None = None
    read_every: str | None = None
    null_values: NullValues | dict[str, NullValues] | None = None
    date_format: str | None = None
    dash: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header_row: int | None = None
    first_data_row: int | None = None
    footer_rows: int | None = None
    sheet: str | int | None = None
    keep_hidden: bool = False
    filename: str | None = None
    timezone: str | None = None
    times: dict[str, list[str]] = msgspec.field(default_factory=dict)
    types: dict[str, str] = msgspec.field(default_factory=dict)
    rename: dict[str, str] = msgspec.field(default_factory=dict)

    @property
    def file_options(self) -> list[str]:
        """Those that are set of the options which only our own readers of files can apply."""
        return [name for name in ("filename", "timezone", "times") if getattr(self, name)]


class KeyedOptions(TableOptions, frozen=True, kw_only=True):
    """With the provider's key, by which `timezone` tells the table's series apart."""

    key: tuple[str, ...] = ()
