"""One small file per kind of criterion: its score, what its levels mean, and its SQL step."""
