"""The largest inputs that are read. Anything larger is refused before it fills the memory."""

from digraphid.core import InputError

NODES = 1_000
COLUMNS = 5_000
PROCESSES = 1_000
COVARIANCE_ENTRIES = 25_000_000  # processes x nodes x nodes
LINE_CHARACTERS = 1_000_000
UNPACKED_BYTES = 2_000_000_000  # of a file that cannot be streamed
PACKING_RATIO = 200  # tables of numbers shrink 2 to 10 times


def check_width(count: int, what: str, where: str) -> None:
    """``what`` is "nodes" or "columns"."""
    if count > (most := NODES if what == "nodes" else COLUMNS):
        raise InputError(
            f"{where} has {count:,} {what}, and the limit is {most:,}. A row must be a sample and "
            "a column a node: transpose the table if it is the other way round, or group nodes."
        )


def check_processes(count: int, n_nodes: int, where: str) -> None:
    most = min(PROCESSES, COVARIANCE_ENTRIES // max(n_nodes, 1) ** 2)
    if count > most:
        raise InputError(
            f"{where} has more than {most:,} processes, the limit for {n_nodes} nodes. A process "
            "is a group of many samples: check that --by names such groups, not single rows."
        )


def check_unpacked(size: int, where: str) -> None:
    if size > UNPACKED_BYTES:
        raise InputError(
            f"{where} unpacks to {size / 1e9:.1f} GB, and the limit is {UNPACKED_BYTES / 1e9:g} "
            "GB. Save the covariances instead, or save the samples as CSV, which has no limit."
        )
