"""The history of data whose source is overwritten."""
