"""What a fitted series does next: its response to a push, and its forecast. Internal."""

from digraphid.forecasting._dynamics import Dynamics
from digraphid.forecasting._forecast import forecast

__all__ = ["Dynamics", "forecast"]
