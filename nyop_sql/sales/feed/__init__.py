"""Selling a feed: holdings that merge, rent, and updates."""
