"""The stages of `read_records`: a file becomes a sheet of cells, then a table, then entries, then lives."""
