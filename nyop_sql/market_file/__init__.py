"""From a market file, or from Python arguments, to checked providers."""
