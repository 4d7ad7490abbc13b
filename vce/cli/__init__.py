"""The command line: a thin door to `vce.project`, with no arithmetic."""
