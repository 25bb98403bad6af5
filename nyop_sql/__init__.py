"""Name Your Own Price for tabular data."""

__version__ = "0.1.0"
