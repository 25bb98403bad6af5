import csv
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from driving import cli

import nyop_sql

COMMAND = [sys.executable, "-m", "nyop_sql"]


def write_data(rows=100):
    Path("data.csv").write_text("a,b,c,d\n" + "".join(f"{i},{i},{i},x\n" for i in range(rows)))


def on_terminal(*arguments, interrupt_on=None):
    """What a terminal shows, and the exit status."""
    pty = pytest.importorskip("pty")
    screen, device = pty.openpty()
    environment = {**os.environ, "COLUMNS": "80", "TERM": "xterm"}
    process = subprocess.Popen(
        [*COMMAND, *arguments], stdout=device, stderr=device, env=environment
    )
    os.close(device)
    shown = b""
    try:
        while chunk := os.read(screen, 4096):
            shown += chunk
            if interrupt_on and interrupt_on in shown:
                process.send_signal(signal.SIGINT)
                interrupt_on = None
    except OSError:
        pass
    os.close(screen)
    return shown.decode(), process.wait()


@pytest.mark.slow
def test_query_in_an_empty_folder_delivers_the_example_and_leaves_nothing():
    done = cli("query", "--bid", 1000)
    assert len(list(csv.DictReader(done.stdout.splitlines()))) == 6
    for text in ("bundled weather example", "data at least 8 h 38 min old", "984.00", "1,066.67"):
        assert text in done.stderr
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_quote_json():
    expected = {
        "provider": "A",
        "currency": "USD",
        "bid": "1000.00",
        "charged": "1000.00",
        "value": "984.00",
        "benefit": 9.15,
        "optimal": True,
        "levels": {"timeliness": 8, "columns": 10, "support": 9},
    }
    quote = json.loads(cli("quote", "--bid", "$1,000", "--json").stdout)
    assert {key: quote[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("command", "text", "pick", "value"),
    [
        ("score", "0.8333", lambda data: data["A"]["rows"], 6),
        ("levels", "4 of 6 columns", lambda data: data["B"]["support"][1]["price"], "26.67"),
        ("compare --bid 1000", "B wins", lambda data: [q["provider"] for q in data], ["B", "A"]),
        ("explain --bid 1000", "963.73", lambda data: data["exact"]["value"], "984.00"),
        ("curve", "1,086.00", lambda data: data[0]["bid"], "9.60"),
        ("query --bid 1000", "WindSpeed", len, 6),
    ],
)
@pytest.mark.slow
def test_results_print_as_text_and_as_json(command, text, pick, value):
    arguments = [*command.split(), "--example", "weather-market"]
    assert text in cli(*arguments).stdout
    assert pick(json.loads(cli(*arguments, "--json").stdout)) == value


@pytest.mark.slow
def test_a_file_needs_no_set_up():
    write_data()
    done = cli(
        "query", "data.csv", "--ask", 500, "--bid", 200, "--columns", "c", "--json", "-o", "o.csv"
    )
    assert json.loads(done.stdout)["levels"] == {"columns": 6, "completeness": 6}
    header, *rows = csv.reader(Path("o.csv").read_text().splitlines())
    assert (header, sum(bool(cell) for row in rows for cell in row)) == (["a", "c"], 72)


@pytest.mark.slow
def test_init_writes_a_market_that_works_and_replaces_none():
    write_data()
    cli("init", "data.csv", "--ask", "$1,000")
    assert cli("query", "--bid", 1000).stdout == Path("data.csv").read_text()
    assert "already exists" in cli("init", "data.csv", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("query --bid -5", 2, "can't be negative"),
        ("query --bid lots", 2, "must be an amount"),
        ("query", 2, "--bid"),
        ("query --bid 1", 3, "lowest bid that buys something is 3.60"),
        ("query --bid 9 --market none.toml", 2, "Can't read the market file"),
        ("query none.csv --ask 9 --bid 5", 2, "none.csv"),
        ("query empty.csv --ask 9 --bid 5", 2, "no rows"),
        ("query empty.csv --bid 5", 2, "--ask"),
        ("query --ask 9 --bid 5", 2, "goes with a data FILE"),
        ("query empty.csv --example weather --bid 5", 2, "Use one of them"),
        ("query --example wether --bid 5", 2, "Did you mean 'weather'"),
        ("query --bid 9 --threads 0", 2, "--threads"),
        ("query --bid 9 --memory-limit much", 2, "such as 2GB"),
        ("query empty.csv --ask 9 --bid 5 --read types=1 --read types.a=text", 2, "one form"),
        ("query --bid 9 --sql \udcff", 2, "not valid UTF-8"),
        ("curve -o curve.gif", 2, "Use .png"),
    ],
)
@pytest.mark.slow
def test_bad_input_gets_one_message_and_no_output(arguments, status, message):
    Path("empty.csv").write_text("a,b\n")
    done = cli(*arguments.split(), status=status)
    assert message in done.stderr
    assert done.stdout == ""


@pytest.mark.slow
def test_a_locale_without_a_names_letters_still_prints_it():
    Path("größe.csv").write_text("a\n1\n")
    assert "gr\\xf6\\xdfe" in cli("score", "größe.csv", env={"PYTHONIOENCODING": "ascii"}).stdout


@pytest.mark.slow
def test_a_narrow_terminal_wraps_a_table():
    shown, _ = on_terminal("compare", "--example", "weather-market", "--bid", "1000")
    lines = re.sub(r"\x1b\[\d+m", "", shown).splitlines()
    assert max(map(len, lines)) <= 80
    assert shown.count("NULL") == 2


def test_version():
    assert cli("--version").stdout == f"nyop-sql {nyop_sql.__version__}\n"


@pytest.mark.slow
@pytest.mark.parametrize("command", ["query data.csv --ask 9 --bid 9", "curve --example weather"])
def test_a_closed_pipe_ends_quietly(command):
    write_data(20_000)
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*COMMAND, *command.split()], stdout=writer, stderr=subprocess.PIPE, text=True
    )
    os.close(writer)
    assert done.returncode == 0
    assert "pipe" not in done.stderr.lower()


@pytest.mark.slow
def test_a_terminal_gets_a_short_table_in_which_text_stays_text():
    Path("data.csv").write_text("[bold]n[/bold],v\n" + "[red]x[/red],\x1b[2J:smile:\n" * 50)
    shown, status = on_terminal("query", "data.csv", "--ask", "9", "--bid", "9")
    assert status == 0
    assert "[bold]n[/bold]" in shown
    assert shown.count("[red]x[/red]") == shown.count("\\x1b[2J:smile:") == 20
    assert "Showing 20 of 50 rows" in shown


@pytest.mark.slow
def test_long_work_shows_progress_and_ctrl_c_leaves_nothing():
    endless = "SELECT sum(hash(i)) FROM range(20000000000) r(i)"
    arguments = ["query", "--bid", "1000", "--sql", endless, "-o", "out.csv"]
    shown, status = on_terminal(*arguments, interrupt_on=b"Delivering, 2 s")
    assert status == 130
    assert "Traceback" not in shown
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_the_first_query_imports_nothing_heavy():
    imported = cli("query", "--bid", 1000, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    modules = {line.rpartition("|")[2].strip() for line in imported.splitlines()}
    assert "duckdb" in modules
    assert not modules & {"numpy", "pandas", "pyarrow", "matplotlib", "openpyxl", "jinja2", "yaml"}
