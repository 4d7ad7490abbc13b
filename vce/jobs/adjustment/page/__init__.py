"""What people and programs get of an adjustment: its report and its files."""
