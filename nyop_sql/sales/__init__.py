"""Orders, their delivery and proof, and advice for the seller."""
