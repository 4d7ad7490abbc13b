"""Figures. matplotlib takes a second to load, so nothing imports these modules until one is drawn."""
