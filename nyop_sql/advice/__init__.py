"""Advice for the seller: where a price list leaks, and what the bids reveal."""
