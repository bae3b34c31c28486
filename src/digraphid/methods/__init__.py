"""A file for each method of ``infer``: observations in, a ``Fit`` out."""
