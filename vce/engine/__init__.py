"""Datum, least squares and variance component estimation."""
