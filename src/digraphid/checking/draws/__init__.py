"""Problems drawn at random. Each is a pure function of its name, and has simpler neighbours."""

from digraphid.checking.draws._draw import Draw
from digraphid.checking.draws._naming import parsed, sampled
from digraphid.checking.draws._problems import KEPT, SIZES, drawn, simpler

__all__ = ["KEPT", "SIZES", "Draw", "drawn", "parsed", "sampled", "simpler"]
