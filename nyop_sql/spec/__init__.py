"""The validated market file."""
