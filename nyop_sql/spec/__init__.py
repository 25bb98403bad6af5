"""What a market file says, and values as people type them."""
