"""Sorts tables into markets: each has one table of records, and the tables that these look up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

from nyop_sql.advice.proposal.drafts import Draft
from nyop_sql.advice.proposal.links import Link, propose_links


@dataclass(frozen=True)
class Group:
    """No join repeats a row of `root`, so its key is the market's."""

    root: Draft
    joins: Sequence[Link]
    unused: Sequence[Link]
    """The other links that start at the group's tables, the best first."""

    @property
    def drafts(self) -> list[Draft]:
        return [self.root, *(link.parent for link in self.joins)]


def propose_groups(drafts: Sequence[Draft]) -> list[Group]:
    """The market of the longest table comes first. A table may be looked up in several."""
    found = list(_links(drafts))
    links = [link for link in found if not any(_outranks(other, link) for other in found)]
    waiting, groups = [_grown(draft, links) for draft in drafts], []
    while waiting:
        group = max(waiting, key=lambda group: (len(group.joins), group.root.rows))
        groups.append(group)
        sold = [group.root, *(link.parent for link in group.joins if _covers(link, group.root))]
        waiting = [other for other in waiting if other.root not in sold]
    return sorted(groups, key=lambda group: -group.root.rows)


def _links(drafts: Sequence[Draft]) -> Iterator[Link]:
    for child, parent in permutations(drafts, 2):
        for link in propose_links(child, parent):
            yield link
            if set(link.pairs) == set(child.key.columns) and not child.key.has_versions:
                yield link.reversed()


def _outranks(one: Link, other: Link) -> bool:
    """Columns that name one table don't also look up another that they only resemble."""
    is_rival = one.child is other.child and one.pairs.keys() == other.pairs.keys()
    return is_rival and one.evidence > other.evidence and not one.objection


def _covers(link: Link, root: Draft) -> bool:
    """A long table of which little is looked up is worth a market of its own too."""
    return link.parent.rows <= root.rows or link.counts.right_matched >= link.counts.right_only


def _grown(root: Draft, links: Sequence[Link]) -> Group:
    depths, joins = {root: 0}, []

    def reachable() -> list[Link]:
        return sorted(
            (link for link in links if link.child in depths and link not in joins),
            key=lambda link: (
                -link.evidence,
                depths[link.child],
                -link.counts.right_matched,
            ),
        )

    while fresh := [x for x in reachable() if x.parent not in depths and not x.objection]:
        joins.append(fresh[0])
        depths[fresh[0].parent] = depths[fresh[0].child] + 1
    return Group(root, joins, reachable())
