"""A job's name, files and options, turned into a result on disk."""
