"""A part of a provider's records, for what is too slow to try on all."""

from dataclasses import replace

from nyop_sql.providers.data import ScopedData
from nyop_sql.support import nodes


def sampled(data: ScopedData, most: int) -> ScopedData:
    """The data in a scope of at most about so many records."""
    if data.rows <= most:
        return data
    names = data.universal.key or data.universal.columns
    scatter = nodes.call("hash", *map(nodes.column, names))
    return replace(data, scope=(scatter % (data.rows // most + 1)).eq(0))
