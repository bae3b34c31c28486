"""The filter of paired observations."""

from digraphid.likelihood._regression import regression_filter

__all__ = ["regression_filter"]
