"""The four jobs as Python functions: paths or objects in, DataFrames out."""
