"""The records and columns that a form picks. A picker is only fields, so it needs no script."""

from dataclasses import dataclass
from urllib.parse import urlencode

from starlette.datastructures import QueryParams

from nyop_sql.errors import InputError
from nyop_sql.offers.request import ShopWishes
from nyop_sql.service.actors import Actor
from nyop_sql.shop.listing import Json
from nyop_sql.shop.saved import Fields, SavedForm
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.values import Values

_MOST_WITHOUT_SEARCH, _MOST_SHOWN = 24, 30
# Proxies refuse long addresses, and mail programs break them.
_LONGEST_QUERY = 1500


@dataclass(frozen=True)
class Picker:
    """One column of a scope."""

    name: str
    id: str
    values: Values
    span: Json | None
    """The first and the last value of a column of numbers or times."""
    picked: list[str]
    ends: dict[str, str]
    search: str

    @property
    def is_short(self) -> bool:
        return self.values.is_listed and len(self.values) <= _MOST_WITHOUT_SEARCH

    def found(self) -> tuple[list[str], int]:
        """The first matches, and how many there are."""
        matches = self.values.matching("" if self.is_short else self.search)
        return matches[:_MOST_SHOWN], len(matches)

    @property
    def unknown(self) -> list[str]:
        return [value for value in self.picked if self.values.lacks(value)]

    @property
    def fields(self) -> Fields:
        ends = [(f"{end}.{self.name}", text) for end, text in self.ends.items()]
        return [*((f"in.{self.name}", value) for value in self.picked), *ends]


class Picks:
    def __init__(self, shop: Shop, actor: Actor, market: str, fields: QueryParams) -> None:
        self._shop, self._actor, self.market = shop, actor, shop.listing(market, actor)
        saved = shop.forms.get(fields.get("form", ""))
        self.is_lost = "form" in fields and saved is None
        """Its address named saved fields, which have expired."""
        # The button that was pressed isn't filled in again.
        kept = [field for field in saved.fields if field[0] != "provider"] if saved else []
        self.fields = QueryParams([*kept, *fields.multi_items()])
        self.only = list(dict.fromkeys(self.fields.getlist("column")))
        spans = {
            name: choices if "from" in choices else None
            for provider in reversed(self.market["providers"])
            for name, choices in provider["scopes"].items()
        }
        self.pickers = [self._picker(*entry, place) for place, entry in enumerate(spans.items())]

    def _picker(self, name: str, span: Json | None, place: int) -> Picker:
        fields = self.fields
        values = Values(None) if span else self._shop.values(self.market["name"], name, self._actor)
        picked = [*fields.getlist(f"in.{name}"), *values.read(fields.get(f"lines.{name}", ""))]
        picked = [] if fields.get("clear") == name else list(dict.fromkeys(picked))
        ends = {end: fields.get(f"{end}.{name}", "").strip() for end in ("from", "to")}
        ends = {end: text for end, text in ends.items() if text}
        search = fields.get(f"find.{name}", "").strip()
        return Picker(name, f"pick-{place}", values, span, picked, ends, search)

    @property
    def columns(self) -> list[str]:
        """Those that can be ticked, or are."""
        entries = (column for one in self.market["providers"] for column in one["dictionary"])
        return list(
            dict.fromkeys([*(c["name"] for c in entries if not c["protected"]), *self.only])
        )

    @property
    def carried(self) -> Fields:
        """The fields that pick the same again."""
        scope = [field for picker in self.pickers for field in picker.fields]
        return [*scope, *(("column", name) for name in self.only)]

    @property
    def linked(self) -> Fields:
        """`carried` for an address. If they are many, they are saved, and this names them."""
        if len(urlencode(self.carried)) <= _LONGEST_QUERY:
            return self.carried
        return [("form", self._shop.save_form(SavedForm("", "", self.carried)))]

    @property
    def searches(self) -> Fields:
        return [(f"find.{one.name}", one.search[:200]) for one in self.pickers if one.search]

    @property
    def anchor(self) -> str:
        """Of the picker whose button sent the form, if one did."""
        name = self.fields.get("clear", self.fields.get("picker"))
        return next((f"#{one.id}" for one in self.pickers if one.name == name), "")

    @property
    def is_empty(self) -> bool:
        return not self.carried

    def wishes(self) -> ShopWishes:
        """A pick is never dropped, as more would be bought than was asked for."""
        if self.is_lost:
            raise InputError("The picks in this link have expired. Pick them again.", public=True)
        names = {one.name for one in self.pickers}
        for field, text in self.fields.multi_items():
            kind, _, name = field.partition(".")
            if text and kind in ("in", "lines", "from", "to") and name not in names:
                problem = f"This market can't be narrowed by {name[:100]!r}. Pick again."
                raise InputError(problem, public=True)
        scope: Json = {}
        for one in self.pickers:
            if one.picked and one.ends:
                raise InputError(f"{one.name} has a range and a list. Clear one.", public=True)
            if one.picked or one.ends:
                scope[one.name] = one.picked or one.ends
        wishes: ShopWishes = {"scope": scope} if scope else {}
        return {**wishes, "only": self.only} if self.only else wishes
