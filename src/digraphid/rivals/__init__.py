"""Other explanations of a series, fitted beside its graph. One that wins replaces it. Internal."""

from digraphid.rivals._changes import with_changes
from digraphid.rivals._hidden import against_hidden

__all__ = ["against_hidden", "with_changes"]
