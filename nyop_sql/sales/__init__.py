"""Orders, their delivery and their proof."""
