"""The cases of cases.toml, through Python, the terminal and the API, as operator and buyer."""

import json
import tomllib
from contextlib import nullcontext
from decimal import Decimal
from pathlib import Path

import pytest
from driving import command
from shop_server import Caller, Seller, price_rows

import nyop_sql
from nyop_sql import Market, NyopError
from nyop_sql.spec.offer import OrderData, QuoteData

CASES = tomllib.loads(Path(__file__).with_name("cases.toml").read_text())["cases"]
LIMITS = ("max_charge", "accept_terms")
WISHES = (
    "prefer",
    "min",
    "columns",
    "only",
    "provider",
    "scope",
    "subscribe",
    "separate",
    "all_records",
)
ACTIONS = ("quote", "buy", "upgrade", "refresh", "resume")
EXIT_STATUSES = {"no_offer": 3, "invalid": 2, "not_found": 2}
# They follow the clock, or tell how the answer was asked for.
VARYING = ("now", "created", "ready", "expires", "quote", "file", "contract", "market")
VARYING += ("edition_time", "paid_until", "newest")


def bid_of(step):
    """`quote = true` has none."""
    bid = step.get("quote", step.get("buy"))
    return None if bid is True else bid


def wishes_of(step):
    return {name: step[name] for name in WISHES if name in step}


def limits_of(step):
    return {name: step[name] for name in LIMITS if name in step}


def failure(error):
    least = getattr(error, "least_bid", None)
    return {"code": error.code, "text": str(error), "least_bid": least and str(least)}


class FrontEnd:
    is_operator = False

    def __init__(self, shop, token):
        self.shop, self.token, self.buyer = shop, token, "buyer-1"

    def answer(self, step):
        try:
            return self.ask(step, step.get("market", "prices"), step.get("key"), wishes_of(step))
        except NyopError as error:
            return failure(error)


class Python(FrontEnd):
    is_operator = True

    def ask(self, step, name, key, wishes):
        market, sale = Market.load(self.shop.folder / f"{name}.toml"), {"idempotency_key": key}
        if "quote" in step:
            return market.quote(bid_of(step), **wishes).to_dict()
        if "buy" in step:
            return market.buy(step["buy"], self.buyer, "out.csv", **sale, **wishes).to_dict()
        sale |= limits_of(step)
        if "resume" in step:
            return market.resume("order-1", step.get("bid"), **sale).to_dict()
        if "upgrade" in step:
            return market.upgrade("order-1", step["upgrade"], "out.csv", **sale, **wishes).to_dict()
        return market.deliver("order-1", "out.csv", refresh=True, **sale).to_dict()


class Client(FrontEnd):
    def ask(self, step, name, key, wishes):
        shop, sale = nyop_sql.connect(self.shop.url, self.token), {"idempotency_key": key}
        if "quote" in step:
            counts = step.get("counts", True)
            return shop.market(name).quote(bid_of(step), counts=counts, **wishes).to_dict()
        if "buy" in step:
            return shop.market(name).quote(step["buy"], **wishes).buy("out.csv", **sale).to_dict()
        sale |= limits_of(step)
        if "resume" in step:
            return shop.order("order-1").resume(step.get("bid"), **sale).to_dict()
        if "upgrade" in step:
            order = shop.order("order-1")
            return order.upgrade(step["upgrade"], "out.csv", **sale, **wishes).to_dict()
        return shop.order("order-1").refresh("out.csv", **sale).to_dict()


class Api(FrontEnd):
    def ask(self, step, name, key, wishes):
        if "quote" in step or "buy" in step:
            body = {**wishes} if bid_of(step) is None else {"bid": bid_of(step), **wishes}
            answer = self.post(
                f"markets/{name}/quotes", body | {"counts": step.get("counts", True)}
            )
        else:
            body = {"bid": step["upgrade"], **wishes} if "upgrade" in step else {"refresh": True}
            body = {"renew": True, "bid": step.get("bid")} if "resume" in step else body
            answer = self.post("orders/order-1/quotes", body | limits_of(step))
        if "quote" not in step and "code" not in answer:
            answer = self.post("orders", {"quote": answer["quote"]}, key)
        return answer

    def post(self, path, body, key=None):
        http, headers = Caller(self.shop.url, self.token).http, {"Idempotency-Key": key}
        answer = http.post(f"{self.shop.url}/api/v1/{path}", json=body, headers=headers).json()
        if "code" not in answer:
            return answer
        least = answer.get("least_bid")
        return {"code": answer["code"], "text": answer["detail"], "least_bid": least}


class Terminal(FrontEnd):
    is_operator = True

    def place(self, step, name):
        buyer = ["--buyer", self.buyer] * ("buy" in step)
        return ["--market", self.shop.folder / f"{name}.toml", *buyer]

    def ask(self, step, name, key, wishes):
        action = next(word for word in ACTIONS if word in step)
        words = [action, *["order-1"] * (action == "upgrade"), "--bid", step[action]]
        words = words[:1] if step.get("quote") is True else words
        words = ["deliver", "order-1", "--refresh"] if action == "refresh" else words
        words += [] if action == "quote" else ["-o", "out.csv"]
        if action == "resume":
            words = ["renew", "order-1", *(["--bid", step["bid"]] if "bid" in step else [])]
        if wishes.pop("subscribe", False):
            words = ["subscribe", *words[1:]] if action == "buy" else [*words, "--subscribe"]
        words += ["--separate"] * wishes.pop("separate", False)
        words += ["--all-records"] * wishes.pop("all_records", False)
        words += ["--idempotency-key", key] if key else []
        words += ["--max-charge", step["max_charge"]] if "max_charge" in step else []
        words += ["--accept-terms"] * ("accept_terms" in step)
        for column, values in wishes.pop("scope", {}).items():
            words += ["--scope", f"{column}={','.join(map(str, values))}"]
        for option, value in wishes.items():
            words += [f"--{option}", ",".join(value) if isinstance(value, list) else value]
        done = command(*words, *self.place(step, name), "--json")
        if not done.returncode:
            return json.loads(done.stdout)
        return {"status": done.returncode, "text": done.stderr.rpartition("Error: ")[2].strip()}


class RemoteTerminal(Terminal):
    is_operator = False

    def place(self, step, name):
        return ["--shop", self.shop.url, *["--market", name] * ("quote" in step or "buy" in step)]


def act_as_seller(shop, step, front_end):
    if "refund" in step:
        shop.buyers.refund(step["refund"], step.get("amount"), None, "")
    elif "double_the_years" in step:
        shop.stock(price_rows(years=range(2000, 2050)))
    elif "keep_rows" in step:
        shop.stock(price_rows()[: step["keep_rows"]])
    elif "set_x" in step:
        shop.stock([{**price_rows()[0], "x": step["set_x"]}, *price_rows()[1:]])
    elif "rename_x" in step:
        shop.stock([{step["rename_x"] if n == "x" else n: r[n] for n in r} for r in price_rows()])
    elif "terms" in step:
        shop.market(top=f'terms = "{step["terms"]}"')
    elif "rent" in step:
        shop.market(keys=f'feed = {{ ask = {step["rent"]}, period = "30d" }}')
    elif "remove" in step:
        (shop.folder / step["remove"]).unlink()
    elif "rename_buyer" in step:
        front_end.buyer = shop.buyers.rename(front_end.buyer, step["rename_buyer"])["buyer"]
    elif "rename_market" in step:
        old, new = (shop.folder / f"{name}.toml" for name in ("prices", step["rename_market"]))
        new.write_text(f"formerly = {step.get('formerly', [])}\n{old.read_text()}")
        old.unlink()
    else:
        return False
    return True


def answers(kind, case, folder, monkeypatch):
    shop = Seller(folder).stock(price_rows()).stock(price_rows()[:8], "tiny")
    gappy = [row | {"y": None, "z": None} if row["ticker"] != "A" else row for row in price_rows()]
    shop.stock(gappy, "rival").market().market("tiny", tables={"acme": "tiny.csv"})
    shop.market("duel", tables={"acme": "prices.csv", "rival": "rival.csv"})
    front_end, found = kind(shop, shop.buyers.add("buyer-1", 200)["token"]), []
    monkeypatch.setenv("NYOP_TOKEN", front_end.token)
    with nullcontext() if kind.is_operator else shop.serving():
        for step in case["steps"]:
            if not act_as_seller(shop, step, front_end):
                found.append(front_end.answer(step))
                check(found[-1], step | step.get(f"for_{ACTORS[kind.is_operator]}", {}), kind)
    assert shop.buyers.statement(front_end.buyer)["balance"] == case["balance"]
    text = json.dumps([{k: v for k, v in one.items() if k not in VARYING} for one in found])
    return json.loads(text.replace(str(folder), "FOLDER"))


ACTORS = {True: "operator", False: "buyers"}


def check(answer, step, kind):
    if "status" in answer:
        assert "fails" in step, answer
        assert answer["status"] == EXIT_STATUSES.get(step["fails"], answer["status"])
    elif "code" in answer or "fails" in step:
        assert answer.get("code") == step.get("fails"), (kind, step, answer)
        assert answer["least_bid"] == step.get("least_bid", answer["least_bid"])
    else:
        assert answer.keys() <= OrderData.__annotations__.keys() | QuoteData.__annotations__.keys()
        assert sum(Decimal(line["amount"]) for line in answer["lines"]) == Decimal(
            answer["charged"]
        )
        shown = answer | {"lines": [[line["kind"], line["amount"]] for line in answer["lines"]]}
        assert {name: shown.get(name, False) for name in step.get("gives", {})} == step.get(
            "gives", {}
        )


def without_codes(found):
    return [{"text": one["text"]} if "text" in one else one for one in found]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_same_actor_gets_the_same_answers_everywhere(case, tmp_path, monkeypatch):
    monkeypatch.setenv("NYOP_SECRET", "one for every folder")
    python, terminal, api, client, remote = (
        answers(kind, case, tmp_path / kind.__name__, monkeypatch)
        for kind in (Python, Terminal, Api, Client, RemoteTerminal)
    )
    assert without_codes(terminal) == without_codes(python)
    assert client == api
    assert without_codes(remote) == without_codes(api)
    if not any("scope" in step for step in case["steps"]):
        assert [one for one in api if "text" not in one] == [
            # Without a file, as for a renewal, a market's own order doesn't say that it is new.
            {"new": True} | one if one.get("cause") == "renewal" else one
            for one in python
            if "text" not in one
        ]
