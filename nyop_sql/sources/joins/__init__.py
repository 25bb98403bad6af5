"""What one full outer join matches on, and what it would do."""
