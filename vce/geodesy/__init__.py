"""The ellipsoid and local frames."""
