"""The two sets of rules that a provider can sell by, and all that differs between them."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True, kw_only=True)
class Rules:
    name: str
    prices_by_share: bool
    """A level costs at least its share of the top price, which is what gives the guarantee."""
    scope_discount: Fraction
    """Where the provider sets none."""
    scopes_by_time: bool
    """A scope may use a time column that `scopes` doesn't list."""
    draws_values: bool
    """A cell that isn't true is drawn from its column, and not made from the true value."""
    needs_true_value: bool
    """A purchase must deliver a true value, and an upgrade of the data a further one."""
    upgrade_pays_refresh: bool
    """Without this, one small step a day would be a free feed."""
    sells_future: bool
    """An order may be made as of a time to come, which defeats its delay."""


PAPER = Rules(
    name="paper",
    prices_by_share=False,
    scope_discount=Fraction(0),
    scopes_by_time=True,
    draws_values=False,
    needs_true_value=False,
    upgrade_pays_refresh=False,
    sells_future=True,
)
SAFE = Rules(
    name="safe",
    prices_by_share=True,
    scope_discount=Fraction(1, 2),
    scopes_by_time=False,
    draws_values=True,
    needs_true_value=True,
    upgrade_pays_refresh=True,
    sells_future=False,
)
RULES = {rules.name: rules for rules in (PAPER, SAFE)}
