"""The ledger: who there is, what money moved, and what is due. It knows no table of data."""
