"""Execute each notebook and then its solutions, in a fresh kernel and a folder of their own.
A notebook fails if a cell raises, or if a stored output is stale."""

import argparse
import os
import shutil
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from staleness import stale_cells

FOLDER = Path(__file__).resolve().parent
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
CELL_SECONDS = 600


def with_solutions(path: Path) -> dict[Path, nbformat.NotebookNode]:
    """The notebook and, unless they are withheld, its solutions."""
    paths = [path, *path.parent.glob(f"solutions/{path.name}")]
    return {each: nbformat.read(each, as_version=4) for each in paths}


def execute(cells: list[nbformat.NotebookNode]) -> None:
    """Run the cells in one kernel, and leave their outputs in them."""
    # Under another back end, such as the Agg of a headless machine, no picture would be stored.
    environment = {**os.environ, "MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        environment.setdefault(name, "1")
    notebook = nbformat.v4.new_notebook()
    notebook.cells = cells
    client = NotebookClient(
        notebook,
        timeout=CELL_SECONDS,
        record_timing=False,
        coalesce_streams=True,
        force_raise_errors=True,
        # The cell with which the solutions rerun their notebook. Here it has just been run.
        skip_cells_with_tag="reruns-notebook",
    )
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(FOLDER / "checks", Path(folder, "checks"))
        client.execute(cwd=folder, env=environment)


def standard_error(cells: list[nbformat.NotebookNode]) -> str:
    outputs = (output for cell in cells for output in cell.get("outputs", ()))
    return "".join(output.text for output in outputs if output.get("name") == "stderr")


def staleness(path: Path, fresh: dict[Path, nbformat.NotebookNode]) -> str | None:
    """Where the stored outputs differ from the fresh ones, and the command that refreshes them."""
    found = [
        f"{each.relative_to(path.parent.parent).as_posix()} is stale in {cell}"
        for each, stored in with_solutions(path).items()
        for cell in stale_cells(stored.cells, fresh[each].cells)
    ]
    advice = (
        f"Refresh it with `python notebooks/run.py --write {path.name}`, "
        "and see that its prose still holds."
    )
    return "\n".join([*found, advice]) if found else None


def failure(path: Path, write: bool) -> str | None:
    """Run one notebook with its solutions, and return what went wrong, if anything did."""
    notebooks = with_solutions(path)
    cells = [cell for notebook in notebooks.values() for cell in notebook.cells]
    try:
        execute(cells)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        return str(error)
    if not write:
        return staleness(path, notebooks)
    if noise := standard_error(cells):
        return f"Not written, because these warnings would be stored too:\n{noise}"
    for each, notebook in notebooks.items():
        nbformat.write(notebook, each)
    return None


def passes(path: Path, write: bool) -> bool:
    began = time.perf_counter()
    cause = failure(path, write)
    seconds = time.perf_counter() - began
    print(f"{'FAILED' if cause else 'ok':6} {path.name} ({seconds:.0f} s)", flush=True)
    if cause:
        print(cause, file=sys.stderr)
    return not cause


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="store the outputs in the files")
    parser.add_argument("--jobs", type=int, default=2, help="notebooks at a time; 2 by default")
    parser.add_argument("names", nargs="*", help="file names, or their beginnings; all by default")
    arguments = parser.parse_args()
    names = tuple(Path(name).name for name in arguments.names)
    for name in names:
        if not any(path.name.startswith(name) for path in NOTEBOOKS):
            parser.error(f"no notebook's name begins with {name!r}")
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")

    # The later notebooks are the slower ones, so they start first.
    chosen = [path for path in reversed(NOTEBOOKS) if path.name.startswith(names or "")]
    with ThreadPoolExecutor(arguments.jobs) as pool:
        results = list(pool.map(lambda path: passes(path, arguments.write), chosen))
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
