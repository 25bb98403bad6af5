"""Conciseness: the lower tiers pack the typed columns into text."""

from fractions import Fraction

from sqlglot import exp

from nyop_sql.adaptation.updates import UpdateTerms
from nyop_sql.criteria.base import Target
from nyop_sql.criteria.tiers import Tiered
from nyop_sql.errors import InputError
from nyop_sql.providers.draft import Draft
from nyop_sql.spec.model import CriterionSettings, ProviderSpec
from nyop_sql.support import nodes, types
from nyop_sql.support.json_values import for_json
from nyop_sql.support.nodes import Node

_BLOB, _DOCUMENTS = 1, 2


class Conciseness(Tiered):
    name = "conciseness"
    order = 90
    offers_level_zero = False
    default_tiers = ("one text blob", "one JSON document per row", "typed columns")

    def check(self, terms: CriterionSettings, provider: ProviderSpec) -> None:
        if len(terms.tiers) != len(self.default_tiers):
            raise InputError(
                f"conciseness of {provider.name} has three tiers: {', '.join(self.default_tiers)}. "
                "Give three texts for them, or leave tiers out."
            )

    def in_updates(self, terms: UpdateTerms, sold: Fraction, start: int | None) -> UpdateTerms:
        return terms

    def lower(self, draft: Draft, target: Target) -> Draft:
        plan = draft.plan
        if target.tier == _BLOB:
            plan = plan.reshape("as_text", "text", lambda: _csv_text(draft), as_one=True)
        elif target.tier == _DOCUMENTS:
            plan = plan.reshape("as_json", "document", lambda: _document(draft), as_one=False)
        return draft.then(plan)


def _zone_free(name: str, type_name: str) -> Node:
    """Times are spelled out here, or the session's zone and the engine would show in the text."""
    if types.kind_of(type_name) is types.Kind.INSTANT:
        return nodes.formula("utc_text", nodes.column(name))
    if types.kind_of(type_name) is types.Kind.WALL_TIME:
        return nodes.cast(nodes.column(name), "VARCHAR")
    return nodes.column(name)


def _document(draft: Draft) -> Node:
    fields = [
        exp.PropertyEQ(
            this=nodes.name(name),
            expression=for_json(nodes.column(name), kind) or _zone_free(name, kind),
        )
        for name, kind in draft.columns.items()
    ]
    has_floats = any(name in kind for kind in draft.columns.values() for name in types.FLOATS)
    return nodes.formula("document" if has_floats else "json", exp.Struct(expressions=fields))


def _csv_text(draft: Draft) -> Node:
    def line(cells: list[Node]) -> Node:
        fields = [nodes.formula("csv_field", cell) for cell in cells]
        return nodes.separated(fields, nodes.text(","))

    header = line([nodes.text(name) for name in draft.columns])
    row = line([nodes.cast(_zone_free(*column), "VARCHAR") for column in draft.columns.items()])
    return nodes.concat([header, exp.func("chr", 10), nodes.formula("lines", row)])
