"""The shop over HTTP: its API, its pages and Delta Sharing."""
