"""Runs the README's and the manual's examples, each page in an empty folder of its own.

Blocks of sh and python run in order, and a block with a title is written to that file. A page's sql
blocks run last, as one session of DuckDB's shell. A text block right after an sh block must be
in that block's output. `<!-- not run: why -->` before a block skips it. Exported variables last
for the page. So does a block that is one `nyop-sql serve`, whose free port stands in for 8000.
"""

import doctest
import importlib
import os
import pkgutil
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import nyop_sql

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r'(?P<skip><!-- not run: [^\n]+ -->\n+)?^```(?P<kind>\w+)(?: title="(?P<title>[^"]+)")?\n'
    r"(?P<code>.*?)^```\n(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.M | re.S,
)
DEFAULT_SHOP = "http://127.0.0.1:8000"


def run(command, stdin=None):
    done = subprocess.run(
        command, input=stdin, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert done.returncode == 0, f"{stdin or command}\n{done.stdout}"
    return done.stdout


@pytest.fixture
def serve():
    """Starts a page's `nyop-sql serve` on a free port, and returns its address."""
    shops = []

    def start(command):
        words = [*shlex.split(command, comments=True), "--port", "0"]
        shops.append(subprocess.Popen(words, stdout=subprocess.PIPE, text=True))
        opened = re.search(r"http://127\.0\.0\.1:\d+", shops[-1].stdout.readline())
        assert opened, command
        return opened[0]

    yield start
    for shop in shops:
        shop.terminate()
        shop.communicate(timeout=60)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, monkeypatch, serve):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    namespace, sql = {"__name__": "example"}, []
    address, exports = None, Path(".exports").absolute()
    exports.touch()
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        if block["skip"]:
            continue
        if block["title"]:
            Path(block["title"]).write_text(block["code"], encoding="utf-8")
        elif re.fullmatch(r"nyop-sql serve.*\n", block["code"]):
            address = serve(block["code"])
        elif block["kind"] == "sh":
            assert address or DEFAULT_SHOP not in block["code"], "The page starts no shop."
            code = block["code"].replace(DEFAULT_SHOP, address or "")
            script = f'source "$0"\n{code}export -p > "$0"'
            printed = run(["bash", "-euo", "pipefail", "-c", script, exports]).split()
            assert " ".join((block["output"] or "").split()) in " ".join(printed)
        elif block["kind"] == "python":
            exec(compile(block["code"], page.name, "exec"), namespace)
        elif block["kind"] == "sql":
            sql.append(block["code"])
    if sql:
        run(["duckdb", "-bail"], "\n".join(sql))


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


def test_docstring_examples():
    names = [module.name for module in pkgutil.walk_packages(nyop_sql.__path__, "nyop_sql.")]
    modules = [importlib.import_module(name) for name in names if not name.endswith(".spark")]
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.attempted for result in results) > 10
    assert not any(result.failed for result in results)
