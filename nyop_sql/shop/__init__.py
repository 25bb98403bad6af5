"""The shop: a folder of market files, sold to buyers who never see the files."""
