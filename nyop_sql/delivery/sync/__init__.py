"""Keeping a table in the buyer's DuckDB equal to what they hold."""
