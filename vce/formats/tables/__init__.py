"""The product's own tables, as delimited text and in workbooks."""
