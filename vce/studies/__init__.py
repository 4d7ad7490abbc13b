"""The jobs that users come for, and their results."""
