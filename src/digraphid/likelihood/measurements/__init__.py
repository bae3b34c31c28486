"""A file for each kind of data, behind the contract ``Measurements``."""
