"""The command that writes a standalone script."""

COMMANDS = ()
