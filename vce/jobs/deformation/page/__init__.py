"""The report and the files of a deformation analysis."""
