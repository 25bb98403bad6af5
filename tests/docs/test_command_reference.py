"""docs/commands.md ends with each command's help. `NYOP_UPDATE_DOCS=1 pytest` rewrites that."""

import os
import re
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
    return name.replace("|", "\\|"), parameter.help


def reference():
    users = {}
    for name, command in COMMANDS.items():
        for parameter in command.params:
            users.setdefault(row(parameter), []).append(name)
    shared = {option: names for option, names in users.items() if len(names) > 3}
    lines = ["", "## Shared options", "", "| Option | Meaning | Commands |", "|---|---|---|"]
    lines += [f"| `{o}` | {text} | {', '.join(names)} |" for (o, text), names in shared.items()]
    for name, command in COMMANDS.items():
        summary, _, examples = command.help.partition("\b")
        usage = "\n".join(re.findall(r"nyop-sql .*", examples))
        lines += ["", f"## {name}", "", summary.strip(), "", "```text", usage, "```"]
        if own := [option for option in map(row, command.params) if option not in shared]:
            lines += ["", "| Option | Meaning |", "|---|---|"]
            lines += [f"| `{option}` | {text} |" for option, text in own]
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
