"""Where a product's history starts, without building the product."""

from collections.abc import Iterable, Mapping

from nyop_sql.criteria import registry
from nyop_sql.criteria.base import Target
from nyop_sql.providers.draft import Draft


def criterion_with_start(names: Iterable[str]) -> str | None:
    return next((name for name in names if registry.get(name).has_start), None)


def start_of(targets: Mapping[str, Target]) -> int | None:
    """In microseconds, and no later than the data's `latest_start` unless it is the whole history.

    None where no criterion with a start has a price.
    """
    if (name := _priced(targets)) is None:
        return None
    return registry.get(name).start(draft_before(name, targets), targets[name])


def covers(targets: Mapping[str, Target], start: int) -> bool:
    """Whether these levels, bought anew, would reach back to `start`."""
    if (name := _priced(targets)) is None:
        return True
    return registry.get(name).covers(draft_before(name, targets), targets[name], start)


def draft_before(name: str, targets: Mapping[str, Target]) -> Draft:
    """What the steps before that criterion's leave."""
    draft = targets[name].data.for_sale
    for other in sorted(targets, key=lambda other: registry.get(other).order):
        if other == name:
            break
        if not targets[other].is_whole:
            draft = registry.get(other).lower(draft, targets[other])
    return draft


def _priced(targets: Mapping[str, Target]) -> str | None:
    return criterion_with_start(n for n, one in targets.items() if n in one.data.spec.criteria)
