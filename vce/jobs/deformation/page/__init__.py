"""What people and programs get of a deformation analysis: its report and its files."""
