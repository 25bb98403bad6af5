"""Services sold in a few tiers, each a contract term in the provider's own words."""

from collections.abc import Callable

from nyop_sql.criteria.base import Criterion, Outcome, Target
from nyop_sql.errors import InputError
from nyop_sql.providers.draft import Draft


class Tiered(Criterion):
    is_tiered = True

    def describe(self, target: Target) -> str:
        return target.terms.tiers[target.tier - 1] if target.tier else "none"

    def outcome(self, draft: Draft, target: Target) -> Outcome:
        return Outcome(self.describe(target), {"tier": target.tier})

    def minimum(self, text: str) -> Callable[[Target], bool]:
        number = text.lower().removeprefix("tier").strip(" :")
        if number.isdecimal() and text.lower().startswith("tier"):
            return lambda target: target.tier >= int(number)
        if number.isdecimal() and int(number) > 0:
            raise InputError(
                f"The minimum {self.name}={text} may be a tier or a level. "
                f"Write {self.name}=tier:{number} or {self.name}=level:{number}."
            )
        return super().minimum(text)


class TieredService(Tiered):
    is_service = True
    order = 80

    def __init__(self, name: str) -> None:
        self.name = name
