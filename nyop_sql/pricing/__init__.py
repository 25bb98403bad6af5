"""Utility, prices and the choice of levels. Nothing here knows of SQL."""
