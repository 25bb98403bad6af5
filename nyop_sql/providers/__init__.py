"""Each provider's data as it is, and the queries that count and search it."""
