"""What `init` finds out about the data, and the market files that it proposes."""
