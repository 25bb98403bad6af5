"""Name Your Own Price for tabular data."""

from importlib import import_module
from typing import TYPE_CHECKING

from nyop_sql.errors import InputError as InputError
from nyop_sql.errors import NoOfferError as NoOfferError
from nyop_sql.errors import NyopError as NyopError
from nyop_sql.support.version import __version__ as __version__

if TYPE_CHECKING:
    from nyop_sql.client.shop import connect as connect
    from nyop_sql.client.transport import ShopError as ShopError
    from nyop_sql.criteria.base import Criterion as Criterion
    from nyop_sql.criteria.registry import register_criterion as register_criterion
    from nyop_sql.market import Market as Market
    from nyop_sql.notebook.macros import install as install
    from nyop_sql.pricing.functions import register_pricing as register_pricing
    from nyop_sql.pricing.functions import register_utility as register_utility
    from nyop_sql.results.quote import Quote as Quote
    from nyop_sql.sales.verification import verify as verify

# Imported on first use, so that `--help` and the knapsack solver don't wait for DuckDB.
_MODULES = {
    "Criterion": "criteria.base",
    "Market": "market",
    "Quote": "results.quote",
    "ShopError": "client.transport",
    "connect": "client.shop",
    "install": "notebook.macros",
    "register_criterion": "criteria.registry",
    "register_pricing": "pricing.functions",
    "register_utility": "pricing.functions",
    "verify": "sales.verification",
}

if not TYPE_CHECKING:
    __all__ = ["InputError", "NoOfferError", "NyopError", *_MODULES]

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
