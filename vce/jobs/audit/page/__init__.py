"""The report and the files of an audit."""
