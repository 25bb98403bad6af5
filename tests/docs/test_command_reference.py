"""docs/commands.md ends with each command's help. `NYOP_UPDATE_DOCS=1 pytest` rewrites that."""

import os
import textwrap
from pathlib import Path

from typer.main import get_command

from nyop_sql.cli.app import build_app

PAGE = Path(__file__).parents[2] / "docs" / "commands.md"
MARKER = "<!-- Written from the commands' help from here on. -->\n"
COMMANDS = get_command(build_app()).commands


def row(parameter):
    is_option = parameter.param_type_name == "option"
    words = [", ".join(parameter.opts) if is_option else "", parameter.metavar or ""]
    name = " ".join(words).strip() or parameter.name.upper()
    return name, parameter.help


def leaves(commands, prefix=""):
    for name, command in commands.items():
        if hasattr(command, "commands"):
            yield from leaves(command.commands, f"{name} ")
        else:
            yield prefix + name, command


def bullets(options):
    return ["", *(f"- `{option}`: {text}" for option, text in options)] if options else []


def listed(names):
    """The commands, where a group's name stands for all of its own."""
    for group, command in COMMANDS.items():
        members = {name for name, _ in leaves({group: command})}
        if members <= set(names):
            yield group
        else:
            yield from (name for name in names if name in members)


def reference():
    commands, users, shared = dict(leaves(COMMANDS)), {}, {}
    for name, command in commands.items():
        for parameter in command.params:
            users.setdefault(row(parameter), []).append(name)
    for option, names in users.items():
        if len(names) > 1:
            shared.setdefault(tuple(names), []).append(option)
    lines = []
    for name, command in commands.items():
        summary = " ".join(command.help.partition("\n\n")[0].split())
        own = [option for option in map(row, command.params) if users[option] == [name]]
        lines += ["", f"## {name}", "", textwrap.fill(summary, 100), *bullets(own)]
    lines += ["", "## Shared options"]
    for names in sorted(shared, key=len, reverse=True):
        lines += [
            "",
            textwrap.fill(f"For {', '.join(listed(names))}:", 100),
            *bullets(shared[names]),
        ]
    return "\n".join(lines) + "\n"


def test_every_command_has_an_example_and_every_option_a_help_text():
    for name, command in COMMANDS.items():
        assert f"nyop-sql {name}" in command.help
        assert all(parameter.help for parameter in command.params)


def test_the_reference_is_current():
    prose, _, written = PAGE.read_text(encoding="utf-8").partition(MARKER)
    if os.environ.get("NYOP_UPDATE_DOCS"):
        written = reference()
        PAGE.write_text(prose + MARKER + written, encoding="utf-8")
    assert written == reference(), "Run NYOP_UPDATE_DOCS=1 pytest tests/docs"
