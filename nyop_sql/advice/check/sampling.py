"""A part of a provider's records, for what is too slow to try on all."""

from dataclasses import replace

from nyop_sql.providers.data import ScopedData
from nyop_sql.support import nodes


def sampled(data: ScopedData, most: int, together: str | None = None) -> ScopedData:
    """The data in a scope of about so many records, which doesn't split the values of a key
    column that is to stay `together`."""
    if data.rows <= most:
        return data
    names = [together] if together else data.universal.key or data.universal.columns
    scatter = nodes.call("hash", *map(nodes.column, names))
    return replace(data, scope=(scatter % (data.rows // most + 1)).eq(0))
