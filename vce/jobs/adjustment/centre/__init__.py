"""The reduction to the centre of gravity, and Bovshin's checks of a solution."""
