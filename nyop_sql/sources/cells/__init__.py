"""Columns of text into typed columns, judged by all of their cells."""
