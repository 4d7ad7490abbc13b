"""The GNSS Vector Exchange format of the NGS."""
