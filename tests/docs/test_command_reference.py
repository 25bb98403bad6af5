"""docs/commands.md ends with a table of the commands. `NYOP_UPDATE_DOCS=1 pytest` rewrites that."""

import os
from pathlib import Path

from typer.main import get_command

from nyop_sql.cli.app import build_app

PAGE = Path(__file__).parents[2] / "docs" / "commands.md"
MARKER = "<!-- Written from the commands' help from here on. -->\n"
COMMANDS = get_command(build_app()).commands
SECTIONS = {
    "Bidding": "quote query compare curve explain markets account",
    "Orders": "buy orders deliver upgrade sync verify",
    "Subscriptions": "subscribe subscriptions renew unsubscribe",
    "Setting prices": "init score levels check report tune",
    "Keeping a market": "ingest status prepare prune books backup rekey compile scripts",
    "Running a shop": "serve buyers",
}
# A command that takes all options of a set names the set in their place.
SETS = {
    "market": ("choose the market and its engine", "market example engine threads memory_limit"),
    "file": (
        "sell data without a [market file](market-file.md)",
        "files ask key last_updated volatility rules read",
    ),
    "buyer": (
        "[say what matters](buying.md#saying-what-matters)",
        "prefer rank minimum columns where provider now solver",
    ),
}


def leaves(names):
    for name in names:
        if members := getattr(COMMANDS[name], "commands", None):
            yield from ((f"{name} {member}", command) for member, command in members.items())
        else:
            yield name, COMMANDS[name]


def is_option(parameter):
    return parameter.param_type_name == "option"


def spelling(parameter):
    if is_option(parameter):
        return "/".join(parameter.opts)
    name = parameter.metavar or parameter.name.upper()
    return name if parameter.required else f"[{name}]"


def row(name, command):
    own, sets = {p.name: p for p in command.params if spelling(p) != "--json"}, []
    for title, (_, members) in SETS.items():
        if set(members.split()) <= set(own):
            own = {key: p for key, p in own.items() if key not in members.split()}
            sets.append(f"*{title}*")
    usage = " ".join([name, *(spelling(p) for p in own.values() if not is_option(p))])
    options = [f"`{spelling(p)}`" for p in own.values() if is_option(p)]
    summary = " ".join(command.help.partition("\n\n")[0].split()).removesuffix(".")
    return f"| `{usage}` | {summary} | {', '.join(options + sets)} |"


def shared():
    parameters = {p.name: p for p in COMMANDS["query"].params}
    for title, (purpose, members) in SETS.items():
        listed = (parameters[name] for name in members.split())
        options = [f"`{spelling(p)} {p.metavar}`" if is_option(p) else "`FILE`" for p in listed]
        yield f"- The *{title}* options {purpose}: {', '.join(options)}."
    plain = [f"`{n}`" for n, c in leaves(COMMANDS) if "--json" not in map(spelling, c.params)]
    yield f"- Every command takes `--json`, except {', '.join(plain[:-1])} and {plain[-1]}."


def reference():
    lines = ["", "## Shared options", "", *shared()]
    for title, names in SECTIONS.items():
        lines += ["", f"## {title}", "", "| Command | Purpose | Options |", "|---|---|---|"]
        lines += [row(name, command) for name, command in leaves(names.split())]
    return "\n".join(lines) + "\n"


def test_every_command_has_an_example_and_every_option_a_help_text():
    for name, command in COMMANDS.items():
        assert f"nyop-sql {name}" in command.help
    assert all(p.help for _, command in leaves(COMMANDS) for p in command.params)


def test_every_command_is_in_one_section():
    assert sorted(" ".join(SECTIONS.values()).split()) == sorted(COMMANDS)


def test_the_reference_is_current():
    prose, _, written = PAGE.read_text(encoding="utf-8").partition(MARKER)
    if os.environ.get("NYOP_UPDATE_DOCS"):
        written = reference()
        PAGE.write_text(prose + MARKER + written, encoding="utf-8")
    assert written == reference(), "Run NYOP_UPDATE_DOCS=1 pytest tests/docs"
