"""What people and programs get of a comparison: its report and its files."""
