"""Runs the examples of a page of the manual in the current folder.

Blocks of sh and python run in order, and a block with a title is written to that file. A page's sql
blocks run last, as one session of DuckDB's shell. A text block right after an sh block must be
in that block's output. `<!-- not run: why -->` before a block skips it. Exported variables last
for the page. So does a block that is one `nyop-sql serve`, whose free port stands in for 8000.
The token that a demo shop prints is exported, and a `sync --follow` runs only once.
A shop on loopback, with the market `prices` and a buyer's token, stands in for shop.example.com.
"""

import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from shop_server import Seller, price_rows

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(
    r'(?P<skip><!-- not run: [^\n]+ -->\n+)?^```(?P<kind>\w+)(?: title="(?P<title>[^"]+)")?\n'
    r"(?P<code>.*?)^```\n(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.M | re.S,
)
OWN_SHOP = "http://127.0.0.1:8000"
OTHERS_SHOP = "https://shop.example.com"


def run(command, stdin=None):
    done = subprocess.run(
        command, input=stdin, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert done.returncode == 0, f"{stdin or command}\n{done.stdout}"
    return done.stdout


@contextmanager
def own_shop(command, exports):
    """Starts a page's `nyop-sql serve` on a free port, and yields its address."""
    words = [*shlex.split(command, comments=True), "--port", "0"]
    shop = subprocess.Popen(words, stdout=subprocess.PIPE, text=True)
    try:
        opened = re.search(r"http://127\.0\.0\.1:\d+", shop.stdout.readline())
        assert opened, command
        while "Ctrl-C" not in (line := shop.stdout.readline() or "Ctrl-C"):
            if line.split()[0] == "export":
                exports.write_text(exports.read_text() + line)
        yield opened[0]
    finally:
        shop.terminate()
        shop.communicate(timeout=60)


@contextmanager
def others_shop(monkeypatch):
    with Seller(Path("seller").absolute()).stock(price_rows()).market().serving() as shop:
        monkeypatch.setenv("NYOP_TOKEN", shop.buyers.add("buyer-1", 1000)["token"])
        yield shop.url


def run_sharing_client(code):
    """The client pins other versions of our libraries, so it has a Python of its own."""
    python = os.environ.get("NYOP_TEST_SHARING_PYTHON")
    if not python and not os.environ.get("CI"):
        pytest.skip("the earlier examples ran; Delta Sharing's needs NYOP_TEST_SHARING_PYTHON")
    run([python, "-I", "-c", code])


def run_examples(page, monkeypatch, **given):
    """`given` are the variables that the page's Python takes for granted."""
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    namespace, sql, addresses = {"__name__": "example", **given}, [], {}
    exports = Path(".exports").absolute()
    exports.touch()
    blocks = [b for b in BLOCK.finditer(page.read_text(encoding="utf-8")) if not b["skip"]]
    with ExitStack() as shops:
        if any(OTHERS_SHOP in block["code"] for block in blocks):
            addresses[OTHERS_SHOP] = shops.enter_context(others_shop(monkeypatch))
        for block in blocks:
            kind, code = block["kind"], block["code"]
            assert OWN_SHOP in addresses or OWN_SHOP not in code, "The page starts no shop."
            for written, real in addresses.items():
                code = code.replace(written, real)
            if block["title"]:
                Path(block["title"]).write_text(code, encoding="utf-8")
            elif re.fullmatch(r"nyop-sql serve.*\n", code):
                addresses[OWN_SHOP] = shops.enter_context(own_shop(code, exports))
            elif kind == "sh":
                code = code.replace(" --follow", "")
                script = f'source "$0"\n{code}export -p > "$0"'
                printed = run(["bash", "-euo", "pipefail", "-c", script, exports]).split()
                assert " ".join((block["output"] or "").split()) in " ".join(printed)
            elif kind == "python" and "import delta_sharing" in code:
                run_sharing_client(code)
            elif kind == "python":
                exec(compile(code, page.name, "exec"), namespace)
            elif kind == "sql":
                sql.append(code)
        if sql:
            run(["duckdb", "-bail"], "\n".join(sql))
