"""Mail: what is told to whom, the outbox, and sending it."""
