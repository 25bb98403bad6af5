"""What a market hands back. Each result prints, displays in a notebook and turns into JSON."""
