"""Other explanations of a series, fitted beside its graph. One that wins replaces it. Internal."""

from digraphid.rivals._changes import BLOCKS, TRIES, drifts, with_changes
from digraphid.rivals._hidden import against_hidden

__all__ = ["BLOCKS", "TRIES", "against_hidden", "drifts", "with_changes"]
