"""The report and the output files of an adjustment."""
