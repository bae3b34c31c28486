"""The one path that cleans a table, whether it came from a file or from a DataFrame."""
