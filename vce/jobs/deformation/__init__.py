"""Which points moved between epochs."""
