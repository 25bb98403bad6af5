"""The samples that drawn values come from.

They are taken from the whole universal relation, so no level, scope or time changes them.
"""

from collections import Counter

from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.adaptation.drawn_values import ValueSample, as_text, packed_sample
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.support import nodes
from nyop_sql.support.types import Kind, kind_of

_SLOT_BITS = 14
_SLOT_BITS_OF_ALL_COLUMNS = 21
_WORD_LIMIT = 2**31
_RECORD_DIGITS = 12
# Among fewer records, a text that only one of them has is as likely to be a category.
_MANY_RECORDS = 100


def value_samples(snapshot: Snapshot, secret: ranks.Ranks) -> dict[str, ValueSample]:
    """For each column that can have stand-ins."""
    universal, salt = snapshot.universal, secret.salt("drawn", "").hex()
    named = universal.select([snapshot.record_name(), universal.clock.version()])
    inputs = "pools", salt, universal.values, snapshot.engine.sql(named)
    return snapshot.remember(inputs, lambda: _value_samples(snapshot, secret))


def _value_samples(snapshot: Snapshot, secret: ranks.Ranks) -> dict[str, ValueSample]:
    universal = snapshot.universal
    kinds = {name: kind_of(universal.columns[name]) for name in universal.values}
    names = [name for name, kind in kinds.items() if kind not in (Kind.BINARY, Kind.NESTED)]
    if not names:
        return {}
    bits = min(_SLOT_BITS, _SLOT_BITS_OF_ALL_COLUMNS - (len(kinds) - 1).bit_length())
    by_record = snapshot.profile.has_versions and snapshot.profile.records >= _MANY_RECORDS
    tagged = {name for name in names if by_record and kinds[name] is Kind.TEXT}
    found = {}
    for name, sample in _samples(snapshot, secret, names, tagged, 2 ** (bits + 1)).items():
        if kinds[name] is Kind.TEXT:
            sample = _shared_texts(sample, _RECORD_DIGITS if name in tagged else 0)
        if sample:
            found[name] = packed_sample(sample, secret.salt("drawn", name), bits)
    return found


def _samples(
    snapshot: Snapshot, secret: ranks.Ranks, names: list[str], tagged: set[str], size: int
) -> dict[str, list[str]]:
    """About `size` values of each column. `tagged` ones start with a digest of their record."""
    universal, word = snapshot.universal, nodes.column(ranks.WORDS[0])
    filled = snapshot.aggregate(*(exp.Count(this=nodes.column(name)) for name in names))
    limits = [_WORD_LIMIT * size // max(size, count) for count in filled]
    lists = []
    for name, limit in zip(names, limits, strict=True):
        item = as_text(name, universal.columns[name])
        if name in tagged:
            record = exp.MD5(this=snapshot.record_name())
            item = nodes.concat(
                [exp.Left(this=record, expression=nodes.number(_RECORD_DIGITS)), item]
            )
        is_wanted = nodes.all_of([word < limit, nodes.is_filled(nodes.column(name))])
        lists.append(nodes.formula("collect", item, is_wanted))
    version = nodes.cast(universal.clock.version(), "VARCHAR")
    digest = secret.digest("sample", ranks.joined([snapshot.record_name(), version]))
    steps = [*universal.steps(), *ranks.word_steps("universal", digest, nodes.number(0))]
    (row,) = snapshot.engine.run(
        nodes.chain(steps, nodes.select(lists, "ranked", word < max(limits)))
    )
    return {name: list(map(str, sample or ())) for name, sample in zip(names, row, strict=True)}


def _shared_texts(sample: list[str], tag_length: int) -> list[str]:
    """A text of one record alone, such as an address, would be data given away.

    Where most texts are such, the few others aren't the column's distribution, so none is used.
    """
    owners = Counter(item[tag_length:] for item in (set(sample) if tag_length else sample))
    shared = [text for item in sample if owners[text := item[tag_length:]] > 1]
    return shared if 2 * len(shared) >= len(sample) else []
