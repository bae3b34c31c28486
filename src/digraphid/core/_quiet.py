"""Ignoring warnings in one thread."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class _ThisThread:
    """Stands where a filter has its pattern, and matches whatever is said in one thread."""

    def __init__(self) -> None:
        self._thread: int | None = threading.get_ident()

    def match(self, message: str) -> bool:
        return threading.get_ident() == self._thread

    def retire(self) -> None:
        self._thread = None


@contextmanager
def quietly(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore these warnings in this thread alone.

    ``warnings.catch_warnings`` puts back the whole list of filters as it found it, so threads that
    overlap leave each other's filters behind. This adds one filter and removes that one.
    """
    pattern = _ThisThread()
    entry = ("ignore", pattern, category, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        pattern.retire()  # someone may have copied the list meanwhile
        holders: Any = filters, warnings.filters
        for holder in holders:
            with suppress(ValueError):
                holder.remove(entry)
