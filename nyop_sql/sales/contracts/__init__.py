"""The contract beside each delivery, and checking a file against it."""
