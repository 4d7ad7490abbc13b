"""What all figures share. matplotlib takes a second to load, so these modules are imported when one is drawn."""
