"""Where data meets prices: what each provider can offer one buyer."""
