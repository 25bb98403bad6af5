"""Getting a product to the buyer: as a file, or as the result of the buyer's own SQL."""
