"""Name Your Own Price for tabular data."""

from importlib import import_module
from typing import TYPE_CHECKING

from nyop_sql.errors import InputError, NoOfferError, NyopError

if TYPE_CHECKING:
    from nyop_sql.criteria.base import Criterion
    from nyop_sql.criteria.registry import register_criterion
    from nyop_sql.market import Market
    from nyop_sql.notebook.macros import install
    from nyop_sql.pricing.functions import register_pricing, register_utility
    from nyop_sql.results.quote import Quote
    from nyop_sql.sales.verification import verify

__version__ = "0.1.0"
__all__ = [
    "Criterion",
    "InputError",
    "Market",
    "NoOfferError",
    "NyopError",
    "Quote",
    "install",
    "register_criterion",
    "register_pricing",
    "register_utility",
    "verify",
]

# Imported on first use, so that `--help` and the knapsack solver don't wait for DuckDB.
_MODULES = {
    "Criterion": "criteria.base",
    "Market": "market",
    "Quote": "results.quote",
    "install": "notebook.macros",
    "register_criterion": "criteria.registry",
    "register_pricing": "pricing.functions",
    "register_utility": "pricing.functions",
    "verify": "sales.verification",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
