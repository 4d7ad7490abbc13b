"""What people and programs get of an audit: its report and its files."""
