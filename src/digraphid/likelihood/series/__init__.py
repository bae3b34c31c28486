"""The likelihood of a time series, and the search for its graph."""
