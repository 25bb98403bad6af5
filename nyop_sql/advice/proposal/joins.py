"""The tables of a proposed market file, with what their joins match."""

from collections.abc import Iterator, Mapping
from fractions import Fraction

from nyop_sql.advice.proposal import naming
from nyop_sql.advice.proposal.comments import Doubt, comment, switched_off
from nyop_sql.advice.proposal.drafts import Draft
from nyop_sql.advice.proposal.groups import Group
from nyop_sql.advice.proposal.links import Evidence, Link
from nyop_sql.display.words import counted, percent
from nyop_sql.sources.joins.keys import on_setting
from nyop_sql.sources.joins.relation import Pairs, Relation
from nyop_sql.sources.notes import toml_key, toml_value


class Tables:
    def __init__(self, group: Group) -> None:
        self._group = group
        self._relation = Relation.of(group.root.table)
        for link in group.joins:
            self._relation = self._relation.joined(Relation.of(link.parent.table), self._on(link))

    @property
    def columns(self) -> list[str]:
        return list(self._relation.values)

    def _on(self, link: Link) -> Pairs:
        """Its pairs, under the names that the child's columns have among the joined tables."""
        names = {origin: name for name, origin in self._relation.origins.items()}
        names |= self._relation.merged
        return {names[link.child.table.name, own]: theirs for own, theirs in link.pairs.items()}

    def lines(self, provider: str, time: str | None) -> Iterator[str]:
        """`time` is the market's `last_updated`."""
        yield from self._table(provider, self._group.root)
        for link in self._group.joins:
            yield from self._joined(provider, link, self._renames(link.parent, time))
            yield from self._doubts(link)
        mentioned = set(self._group.drafts)
        for link in self._group.unused:
            if link.parent not in mentioned:
                mentioned.add(link.parent)
                yield ""
                yield from comment(
                    f"{link.parent.table.name} is not joined to {link.child.table.name}: "
                    f"{link.objection}. If they belong together, remove the # signs."
                )
                yield from switched_off(self._joined(provider, link, {}))

    def _renames(self, draft: Draft, time: str | None) -> Mapping[str, str]:
        """A namesake of the time column would count as a time of update too."""
        if time is None or naming.is_update(time):
            return {}
        joined_on = {
            own for link in self._group.joins if link.parent is draft for own in link.pairs.values()
        }
        return {
            own: name
            for name, (table, own) in self._relation.origins.items()
            if table == draft.table.name and own.casefold() == time.casefold()
            if own not in joined_on
        }

    def _table(self, provider: str, draft: Draft) -> Iterator[str]:
        table = draft.table
        yield ""
        yield f"[{provider}.tables.{toml_key(table.name)}]"
        yield from comment(
            f"{counted(draft.rows, 'row')}, {counted(len(table.columns), 'column')}."
        )
        for note in table.notes:
            yield from comment(note)
        for option, value in draft.settings.items():
            if doubt := draft.doubts.get(option):
                yield Doubt(f"{table.name}'s {option} is a guess. {doubt}")
            yield f"{option} = {toml_value(value)}"

    def _joined(self, provider: str, link: Link, renames: Mapping[str, str]) -> Iterator[str]:
        counts, on, key = link.counts, self._on(link), self._group.root.key
        # Rows that bring a whole key of their own are records. Others would be mostly NULL.
        keeps_all = set(on) == set(key.columns) and not key.has_versions
        yield from self._table(provider, link.parent)
        if renames:
            yield f"rename = {toml_value(dict(renames))}"
        text = (
            f"{counts.left_matched:,} of {counted(counts.left_rows, 'row')} of "
            f"{link.child.table.name} find a partner here."
        )
        if counts.right_only:
            fate = "sold too" if keeps_all else "not sold"
            text += f" Rows here that are nobody's partner ({counts.right_only:,}) are {fate}."
        yield from comment(text)
        yield on_setting(on)
        if not keeps_all:
            yield 'join = "left"'

    def _doubts(self, link: Link) -> Iterator[Doubt]:
        counts, name, doubts = link.counts, link.parent.table.name, []
        if link.evidence is Evidence.NONE:
            doubts.append("Only the values suggest it, and not the names.")
        elif link.evidence is Evidence.PART_OF_NAME:
            doubts.append("The names agree only in part.")
        for draft, matched in (
            (link.child, counts.left_matched),
            (link.parent, counts.right_matched),
        ):
            if 2 * matched < draft.rows:
                doubts.append(
                    f"Only {matched:,} of {counted(draft.rows, 'row')} of {draft.table.name} "
                    f"({percent(Fraction(matched, draft.rows), 2)}) match."
                )
        on = self._on(link)
        others = dict.fromkeys(
            on_setting(self._on(other))
            for other in self._group.unused
            if other.parent is link.parent and other.evidence >= link.evidence
            if not other.objection and self._on(other) != on
        )
        if others:
            doubts.append(f"It would also join with {' or '.join(others)}.")
        if doubts:
            yield Doubt(f"{name} is joined with {on_setting(on)}. {' '.join(doubts)}")
