"""Networks that are not yet observed: their pre-analysis and their simulation."""
