"""Runs the README's and the manual's examples, each page in an empty folder of its own."""

import doctest
import importlib
import pkgutil
import re

import pytest
from manual import ROOT, run_examples

import nyop_sql

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# tests/engines runs that page, in the Spark session that it has anyway.
WITHOUT_SPARK = [page for page in PAGES if page.name != "spark.md"]


@pytest.mark.parametrize("page", WITHOUT_SPARK, ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_run(page, monkeypatch):
    run_examples(page, monkeypatch)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?ms)^```.*?^```|`[^`\n]*`", "", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.+)", target.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.slow
def test_docstring_examples():
    names = [module.name for module in pkgutil.walk_packages(nyop_sql.__path__, "nyop_sql.")]
    modules = [importlib.import_module(name) for name in names if not name.endswith(".spark")]
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.attempted for result in results) > 10
    assert not any(result.failed for result in results)
