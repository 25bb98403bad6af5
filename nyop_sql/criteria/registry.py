"""The criteria that a market can price."""

from nyop_sql.criteria.accuracy import Accuracy
from nyop_sql.criteria.base import Criterion
from nyop_sql.criteria.columns import Columns
from nyop_sql.criteria.completeness import Completeness
from nyop_sql.criteria.conciseness import Conciseness
from nyop_sql.criteria.depth import Depth
from nyop_sql.criteria.rows import Rows
from nyop_sql.criteria.service_levels import Availability, Wait
from nyop_sql.criteria.tiers import TieredService
from nyop_sql.criteria.timeliness import Timeliness
from nyop_sql.errors import InputError
from nyop_sql.spec.keys import fold

_BUILT_IN = (
    Timeliness(),
    Rows(),
    Columns(),
    Accuracy(),
    Completeness(),
    Availability(),
    Wait("latency", "first response"),
    Wait("response_time", "full response"),
    *map(TieredService, ("support", "documentation", "security", "consistency")),
    Conciseness(),
)
_REPLACEABLE = (Depth(),)
"""Users could register these names before they were built in, so theirs win."""
_CRITERIA: dict[str, Criterion] = {one.name: one for one in (*_BUILT_IN, *_REPLACEABLE)}


def register_criterion(criterion: Criterion) -> None:
    """Allow a criterion of your own in markets. Registering its name again replaces it."""
    name = getattr(criterion, "name", None) if isinstance(criterion, Criterion) else None
    if not isinstance(name, str) or not name.isidentifier() or name != fold(name):
        raise InputError("Register an instance of a Criterion whose name is a lower_case word.")
    if any(name == built_in.name for built_in in _BUILT_IN):
        raise InputError(f"{name!r} is built in. Register yours under another name.")
    _CRITERIA[name] = criterion


def names() -> list[str]:
    return list(_CRITERIA)


def get(name: str) -> Criterion:
    return _CRITERIA[name]
