"""The immutable input tables, their validation, and the graph that they form."""
