"""A provider's data as it is, before anything is lowered."""
