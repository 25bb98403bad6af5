"""The catalogue: finding a market, how fresh it is, and its description for search engines."""

from dataclasses import dataclass
from datetime import UTC, datetime

from fastapi import APIRouter, Request, Response

from nyop_sql.display import words
from nyop_sql.shop.listing import Json
from nyop_sql.shop.web.access import TheShop, base_url
from nyop_sql.shop.web.rendering import page, segment
from nyop_sql.shop.web.sessions import Browsing
from nyop_sql.support.times import zone_info

_RECENT_DAYS, _DAY = 14, 86_400
# By their least length in seconds. Months and years differ in length, and updates in their hour.
_RHYTHMS = [(0.9 * 3600, "hour"), (0.9 * _DAY, "day"), (6.5 * _DAY, "week")]
_RHYTHMS += [(28 * _DAY, "month"), (89 * _DAY, "quarter"), (360 * _DAY, "year")]

router = APIRouter(include_in_schema=False)


@dataclass(frozen=True)
class Freshness:
    time: datetime
    text: str
    rhythm: str
    """What follows "every", if that is known."""
    is_recent: bool


@router.get("/")
def catalogue(request: Request, shop: TheShop, visit: Browsing, q: str = "") -> Response:
    listed, wanted = shop.listings(visit.actor), q[:200].casefold().split()
    found = [market for market in listed if _matches(market, wanted)]
    found.sort(key=lambda m: (-sum(w in m["title"].casefold() for w in wanted), _title(m)))
    address = base_url(request)
    markup = {
        "@context": "https://schema.org",
        "@type": "DataCatalog",
        "url": f"{address}/",
        "dataset": [_summary(market, address) for market in found],
    }
    shown = {"markets": found, "count": len(listed), "search": q.strip(), "markup": markup}
    return page(request, "catalogue.html", 200, freshness=freshness, **shown)


def _title(market: Json) -> str:
    return str(market["title"]).casefold()


def _matches(market: Json, wanted: list[str]) -> bool:
    """Each word is in some text of it, or is one of a scope's listed values."""
    if not wanted:
        return True
    texts, values = [market["name"], market["title"], market["description"]], set[str]()
    for provider in market["providers"]:
        texts.append(provider["name"])
        texts += [f"{one['name']} {one['description']}" for one in provider["dictionary"]]
        for choices in provider["scopes"].values():
            values.update(w for v in choices.get("values") or () for w in v.casefold().split())
    text = " ".join(texts).casefold()
    return all(word in text or word in values for word in wanted)


def freshness(providers: list[Json]) -> Freshness | None:
    """Of the freshest. A table without times has none."""
    return max(filter(None, map(_freshness, providers)), key=lambda f: f.time, default=None)


def _freshness(provider: Json) -> Freshness | None:
    feed, zone = provider["feed"], zone_info(provider["timezone"])
    if not (stamp := feed["edition_time"] if feed else provider["newest"]):
        return None
    time = datetime.fromisoformat(stamp).astimezone(zone)
    days = (datetime.now(UTC).astimezone(zone).date() - time.date()).days
    when = {0: "today", 1: "yesterday"}.get(days) or f"{words.counted(days, 'day')} ago"
    is_recent = 0 <= days <= _RECENT_DAYS
    if not is_recent:
        when = f"{'on ' if feed else ''}{time.day} {time:%b %Y}"
    text = f"Updated {when}" if feed else f"Newest record from {when}"
    every = provider["update_seconds"] or 0
    rhythm = next((unit for least, unit in _RHYTHMS if least <= every < 1.25 * least), "")
    # Old data once had a rhythm, but that promises nothing.
    is_going_on = not provider["late"] and days * _DAY <= 2 * every + 4 * _DAY
    return Freshness(time, text, rhythm if is_going_on else "", is_recent and not provider["late"])


def _summary(market: Json, address: str) -> Json:
    providers = market["providers"]
    names = dict.fromkeys(column["name"] for one in providers for column in one["dictionary"])
    rows = words.counted(max(one["rows"] for one in providers), "row")
    contents = f"A table of {rows} for sale, with the columns {', '.join(names)}."
    return {
        "@type": "Dataset",
        "name": market["title"],
        # Google's dataset search takes 50 to 5,000 characters.
        "description": f"{market['description']} {contents}".strip()[:5000],
        "url": f"{address}/markets/{segment(market['name'])}",
    }


def dataset(market: Json, address: str) -> Json:
    """As schema.org has it."""
    providers, summary = market["providers"], _summary(market, address)
    columns = {c["name"]: c["description"] for one in providers for c in one["dictionary"]}
    fresh = freshness(providers)
    markup = {
        "@context": "https://schema.org",
        **summary,
        "isAccessibleForFree": False,
        "includedInDataCatalog": {"@type": "DataCatalog", "url": f"{address}/"},
        "creator": [_organisation(one) for one in providers],
        "variableMeasured": [
            {"@type": "PropertyValue", "name": name, **({"description": text} if text else {})}
            for name, text in columns.items()
        ],
        "offers": [_offer(one, market["currency"]) for one in providers if one["price"]],
        "dateModified": fresh and fresh.time.isoformat(),
        "license": market["terms"]
        and {"@type": "CreativeWork", "name": "Terms of use", "text": market["terms"]},
    }
    return {key: value for key, value in markup.items() if value or value is False}


def _organisation(provider: Json) -> Json:
    return {"@type": "Organization", "name": provider["name"]}


def _offer(provider: Json, currency: str) -> Json:
    offer = {"@type": "Offer", "price": provider["price"], "seller": _organisation(provider)}
    return {**offer, "priceCurrency": currency} if currency else offer
