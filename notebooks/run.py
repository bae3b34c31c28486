"""Execute the notebooks from top to bottom, each in a fresh kernel and an empty folder."""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

NOTEBOOKS = sorted(Path(__file__).resolve().parent.glob("*.ipynb"))
CELL_SECONDS = 600


def execute(path: Path) -> nbformat.NotebookNode:
    notebook = nbformat.read(path, as_version=4)
    # Under another back end, such as the Agg of a headless machine, no picture would be stored.
    environment = {**os.environ, "MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        environment.setdefault(name, "1")
    client = NotebookClient(
        notebook,
        timeout=CELL_SECONDS,
        record_timing=False,
        coalesce_streams=True,
        force_raise_errors=True,
    )
    with tempfile.TemporaryDirectory() as folder:
        return client.execute(cwd=folder, env=environment)


def standard_error(notebook: nbformat.NotebookNode) -> str:
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    return "".join(output.text for output in outputs if output.get("name") == "stderr")


def failure(path: Path, write: bool) -> str | None:
    """Run one notebook, and return what went wrong, if anything did."""
    try:
        notebook = execute(path)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        return str(error)
    if write:
        if noise := standard_error(notebook):
            return f"Not written, because these warnings would be stored too:\n{noise}"
        nbformat.write(notebook, path)
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="store the outputs in the files")
    parser.add_argument("names", nargs="*", help="file names, or their beginnings; all by default")
    arguments = parser.parse_args()
    names = tuple(Path(name).name for name in arguments.names)
    for name in names:
        if not any(path.name.startswith(name) for path in NOTEBOOKS):
            parser.error(f"no notebook's name begins with {name!r}")

    failed = False
    for path in NOTEBOOKS:
        if path.name.startswith(names or ""):
            began = time.perf_counter()
            cause = failure(path, arguments.write)
            seconds = time.perf_counter() - began
            print(f"{'FAILED' if cause else 'ok':6} {path.name} ({seconds:.0f} s)", flush=True)
            if cause:
                print(cause, file=sys.stderr)
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
