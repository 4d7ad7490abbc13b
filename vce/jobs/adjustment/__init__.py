"""One adjustment with its quality control."""
