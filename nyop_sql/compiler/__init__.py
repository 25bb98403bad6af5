"""Ordered sqlglot steps that make one view, and the secret ranks that they select by."""
