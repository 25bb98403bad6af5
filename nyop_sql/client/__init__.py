"""The buyer's side of a shop, on the standard library's HTTP."""
