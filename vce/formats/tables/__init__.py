"""vce's native tables, as delimited text and in workbooks."""
