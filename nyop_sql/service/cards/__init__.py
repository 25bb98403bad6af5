"""Topping up a balance by card."""
