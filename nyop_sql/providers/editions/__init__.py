"""Numbered states of a provider's data, each stored as its difference from the one before."""
