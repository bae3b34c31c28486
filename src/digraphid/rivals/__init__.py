"""Other explanations of a series, fitted beside its graph. One that wins replaces it. Internal."""

from digraphid.rivals._challenge import challenged
from digraphid.rivals._changes import BLOCKS, TRIES, drifts

__all__ = ["BLOCKS", "TRIES", "challenged", "drifts"]
