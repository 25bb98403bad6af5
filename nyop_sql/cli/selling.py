"""The commands that sell."""

COMMANDS = ()
