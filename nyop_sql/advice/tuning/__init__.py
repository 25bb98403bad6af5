"""The price list that earns most from the buyers that a seller describes."""
