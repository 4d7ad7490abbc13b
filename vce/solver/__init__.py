"""Sparse symmetric positive definite systems of equal blocks. Knows no geodesy."""
