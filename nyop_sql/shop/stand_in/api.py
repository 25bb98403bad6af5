"""The few calls of Stripe's API that the shop makes."""

from collections.abc import Mapping

from nyop_sql.errors import InputError
from nyop_sql.service.cards import stripe_amounts
from nyop_sql.shop.stand_in.records import Json, Records

_SESSIONS = "/v1/checkout/sessions"
_PRICE = "line_items[0][price_data]"


def answer(
    records: Records, address: str, method: str, path: str, fields: Mapping[str, str]
) -> tuple[int, Json]:
    def session(record: Json) -> Json:
        own = record["session"]
        shown = {**own, "url": f"{address}/pay/{own['id']}" if own["status"] == "open" else None}
        if fields.get("expand[0]") == "payment_intent":
            shown["payment_intent"] = record["intent"]
        return shown

    if (method, path) == ("POST", _SESSIONS):
        units, currency = int(fields[f"{_PRICE}[unit_amount]"]), fields[f"{_PRICE}[currency]"]
        # ISO 4217 keeps these codes for tests and for no currency.
        if currency in ("xts", "xxx") or not (limits := stripe_amounts.limits(currency.upper())):
            return refusal(400, f"Invalid currency: {currency}.", param=f"{_PRICE}[currency]")
        if stripe_amounts.to_cents(units, currency.upper()) < limits.least:
            return refusal(400, "The total is below the minimum.", code="amount_too_small")
        texts = (f"{_PRICE}[product_data][name]", "cancel_url", "success_url")
        return 200, session(records.add(units, currency, *(fields[name] for name in texts)))
    if method == "GET" and path.startswith(f"{_SESSIONS}/"):
        try:
            return 200, session(records.get(path.rpartition("/")[2]))
        except InputError:
            return refusal(404, "No such checkout.session.", code="resource_missing")
    if method == "GET" and path in (_SESSIONS, "/v1/refunds", "/v1/disputes"):
        intent = fields["payment_intent"]
        found = [one for one in records.all() if one["session"]["payment_intent"] == intent]
        if path == _SESSIONS:
            data = list(map(session, found))
        else:
            data = [part for one in found for part in one[path.removeprefix("/v1/")]]
        return 200, {"object": "list", "url": path, "has_more": False, "data": data}
    return refusal(404, "The stand-in doesn't have that call.")


def refusal(status: int, message: str, **facts: str) -> tuple[int, Json]:
    return status, {"error": {"type": "invalid_request_error", "message": message, **facts}}
