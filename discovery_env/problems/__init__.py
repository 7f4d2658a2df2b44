"""What there is to discover: single problems, families of them, and the built-in ids."""
