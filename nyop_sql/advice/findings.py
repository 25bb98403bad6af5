"""What `check` found."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Heading
from nyop_sql.display.result import Result

# Those that can cost the most come first.
_KINDS = (
    *("cheaper_in_parts", "floor_and_scopes", "constant_offset", "close_wrong_values"),
    *("recognisable", "copied_column", "flippable", "free_level", "cheap_rent", "idle_delay"),
    *("empty_delay", "same_product", "guarantee", "not_covered", "safe_rules"),
    *("fractional_currency", "late_data"),
)
_MOST_SHOWN_OF_A_KIND = 3


@dataclass(frozen=True)
class Finding:
    provider: str
    kind: str
    problem: str
    fix: str
    """Lines for the market file. A remark has none."""
    facts: Mapping[str, Any]


class Findings(Result, list[Finding]):
    """A list of the leaks. What is worth knowing but needs no fix is in `remarks`."""

    def __init__(self, findings: Iterable[Finding], remarks: Iterable[Finding] = ()) -> None:
        list.__init__(self, sorted(findings, key=lambda found: _KINDS.index(found.kind)))
        self.remarks = list(remarks)

    def _data(self) -> object:
        return [
            {"provider": f.provider, "kind": f.kind, "problem": f.problem, "fix": f.fix, **f.facts}
            for f in self
        ]

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [
            f"{words.counted(len(self), 'finding')}. Paste each fix into the market file, in place "
            "of any line with the same key."
            if self
            else "No leak found in the price list."
        ]
        for provider in dict.fromkeys(found.provider for found in (*self, *self.remarks)):
            own = [found for found in self if found.provider == provider]
            for fix in dict.fromkeys(found.fix for found in own):
                fixed = [found for found in own if found.fix == fix]
                blocks.append(Heading(f"{provider}: {words.counted(len(fixed), 'finding')}"))
                blocks += [*_listed(fixed), "Fix:", *(f"  {line}" for line in fix.split("\n"))]
            if remarks := [found for found in self.remarks if found.provider == provider]:
                blocks += [Heading(f"{provider}: good to know"), *_listed(remarks)]
        return blocks


def _listed(findings: Sequence[Finding]) -> list[str]:
    lines = []
    for kind in dict.fromkeys(found.kind for found in findings):
        problems = [found.problem for found in findings if found.kind == kind]
        lines += [f"- {problem}" for problem in problems[:_MOST_SHOWN_OF_A_KIND]]
        if more := len(problems[_MOST_SHOWN_OF_A_KIND:]):
            lines.append(f"- And {more:,} more like these, which --json lists.")
    return lines
