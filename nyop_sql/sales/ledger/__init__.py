"""What was sold, kept for good: an SQLite database of orders and bids, and the products."""
