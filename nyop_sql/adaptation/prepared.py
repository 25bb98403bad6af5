"""A prepared copy of the universal relation, with each row's words and its next version's time.

A query that starts from it reads no source, joins nothing and hashes no key, and gives the same.
"""

from collections.abc import Sequence
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation import ranks, versions
from nyop_sql.adaptation.plan import Plan
from nyop_sql.adaptation.universal import Profile, UniversalRelation
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node

WORTH_PREPARING_ROWS = 100_000
# Encoding is most of the cost of writing Parquet, and this copy is written in order to save time.
QUICK_TO_WRITE = {
    "format": "parquet",
    "compression": "uncompressed",
    "dictionary_size_limit": "1024",
}


def suits(universal: UniversalRelation, profile: Profile) -> bool:
    # Identical rows are numbered only after the removed ones are gone.
    is_named_alone = not (universal.removed and profile.keyless_rows)
    is_exact = all(map(types.survives_parquet, universal.columns.values()))
    return profile.rows >= WORTH_PREPARING_ROWS and is_named_alone and is_exact


def copy_query(plan: Plan, where: Node | None = None) -> exp.Select:
    """Every version of the records, and with holdings what is held of each."""
    steps = plan.versions.universal.steps()
    if where:
        steps.append(("in_scope", nodes.select_all("universal", where)))
    if plan.versions.profile.has_versions:
        steps += plan.versions.succession_steps(steps[-1][0])
    steps += plan.with_ranks().ranking_steps(steps[-1][0])
    cells = {name: nodes.column(name) for name in _names(plan)}
    cells |= {word: nodes.cast(nodes.column(word), "INTEGER") for word in ranks.WORDS}
    return nodes.chain(steps, nodes.select(cells, steps[-1][0]))


def start_from(copy: Sequence[Path], query: exp.Select, plan: Plan) -> exp.Select:
    """A query of the plan, on the files that `copy_query` gave for it."""
    cells = {name: nodes.column(name) for name in _names(plan)}
    cells |= {word: nodes.cast(nodes.column(word), "BIGINT") for word in ranks.WORDS}
    steps: nodes.Steps = [("universal", nodes.select(cells, nodes.parquet(*copy)))]
    names = [step.alias for step in query.ctes]
    for step in query.ctes[names.index("universal") + 1 :]:
        rows, before = step.this, steps[-1][0]
        if step.alias in (versions.REVISED, versions.SUCCESSIONS):
            continue
        if step.alias == versions.NEWEST:
            rows = nodes.select_all(before, plan.versions.is_newest())
        elif step.alias == "digested":
            version = nodes.named(plan.versions.version(), ranks.VERSION)
            rows = nodes.select([exp.Star(), version], before)
        elif step.alias in (versions.SUCCEEDED, "ranked") or (
            step.alias == "compared" and plan.held
        ):
            rows = nodes.select_all(before)
        steps.append((step.alias, rows))
    return nodes.chain(steps, query)


def _names(plan: Plan) -> list[str]:
    universal = plan.versions.universal
    flags = plan.held.helpers(universal) if plan.held else []
    following = versions.NEXT_VERSION if plan.versions.profile.has_versions else None
    return [*universal.columns, *filter(None, [universal.removed, following]), *flags]
