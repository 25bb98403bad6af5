"""The way to the sliders, whose library is an extra."""

from typing import TYPE_CHECKING

from nyop_sql.errors import InputError
from nyop_sql.offers.request import Amount, Wishes

if TYPE_CHECKING:
    from nyop_sql.market import Market
    from nyop_sql.notebook.sliders import Sliders


def build_widget(market: "Market", bid: Amount | None, wishes: Wishes) -> "Sliders":
    try:
        import ipywidgets  # noqa: F401
    except ImportError:
        raise InputError(
            "The widget needs ipywidgets. Run `pip install ipywidgets`, and restart Jupyter."
        ) from None
    from nyop_sql.notebook.sliders import Sliders

    return Sliders(market, bid, wishes)
