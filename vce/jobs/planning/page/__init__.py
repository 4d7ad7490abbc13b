"""What people and programs get of a simulation: its report and its files."""
