"""Which case is running, on standard error."""

import math
import shutil
import sys
import time
from collections.abc import Iterator, Sequence

from digraphid.checking._cases import Case

_PATIENCE = 10  # seconds of silence after which a person starts to wonder


def announced(cases: Sequence[Case], stage: str, wanted: bool | None) -> Iterator[Case]:
    """The cases, each named before it starts; for ``None``, only once the run has become long."""
    began, stream = time.perf_counter(), sys.stderr
    width = shutil.get_terminal_size().columns - 1
    in_place, last = False, -math.inf
    try:
        for count, case in enumerate(cases, 1):
            seconds = time.perf_counter() - began
            due = stream.isatty() or seconds - last > _PATIENCE  # a log keeps every line
            if wanted or (wanted is None and seconds > _PATIENCE and due):
                name = "".join(c if c.isprintable() else " " for c in case.name)
                line = f"{stage} {count} of {len(cases)} ({seconds:.0f} s so far): {name}"
                in_place, last = stream.isatty(), seconds
                stream.write(f"\r{line[:width]:{width}}" if in_place else f"{line}\n")
                stream.flush()
            yield case
    finally:
        if in_place:
            stream.write(f"\r{'':{width}}\r")
