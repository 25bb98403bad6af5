"""A stand-in for Stripe on loopback, for rehearsals and tests. It moves no money."""
