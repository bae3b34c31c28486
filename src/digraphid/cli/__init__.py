"""The ``digraphid`` command."""

from digraphid.cli._main import main

__all__ = ["main"]
