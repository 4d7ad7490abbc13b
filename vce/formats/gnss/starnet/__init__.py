"""STAR*NET's input files."""
