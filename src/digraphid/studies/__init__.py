"""Methods compared over random graphs, with the tables and figures of a paper."""

from digraphid.studies._run import study

__all__ = ["study"]
