"""What the benchmarks share: their two modes, their tables and their pages in docs/."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def parser_with_modes(description: str | None, *, quick: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    extent = parser.add_mutually_exclusive_group()
    extent.add_argument("--quick", action="store_true", help=quick)
    extent.add_argument("--update-docs", action="store_true", help="put the figures into docs/")
    return parser


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [headers, ["---"] * len(headers), *rows])


def publish(report: str, page: str, script: str, *, update_docs: bool) -> None:
    """Print the report, and if asked put it at the end of a docs page in place of the last."""
    print(report)
    if update_docs:
        marker = f"<!-- Written by benchmarks/{script} --update-docs from here on. -->\n"
        prose = (DOCS / page).read_text(encoding="utf-8").partition(marker)[0]
        (DOCS / page).write_text(f"{prose}{marker}\n{report}\n", encoding="utf-8")
