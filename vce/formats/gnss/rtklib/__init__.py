"""RTKLIB's solution files."""
