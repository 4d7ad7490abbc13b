"""The ellipsoid, local frames, map grids, geoid grids and transformations."""
