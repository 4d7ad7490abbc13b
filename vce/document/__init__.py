"""A report's content as data, and its rendering to a page, a terminal and a results folder. It knows no job."""
