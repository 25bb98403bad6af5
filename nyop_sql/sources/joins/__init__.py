"""What one join matches on, and what it would do."""
