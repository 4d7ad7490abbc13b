"""What people and programs get of a combination: its report and its files."""
