"""Peak memory and time of ``digraphid infer`` on tables of one and ten million rows.

    python -m validation.streaming [--quick]

The full run writes 4 GB to the temporary folder. It needs Linux or macOS.
"""

import argparse
import io
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import digraphid as dg

NODES, PROCESSES, CHUNK = 20, 4, 50_000
MEMORY_TARGET_MB = 400
RESULT = Path(__file__).parent / "results" / "streaming.md"

# A child's peak counts the memory of the process that started it, so a small one starts it.
LAUNCHER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
print("peak", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
sys.exit(status)
"""
DIGITS = np.array([f"{number:03}" for number in range(1000)], dtype="S3")
NUMBER = np.dtype([("sign", "S2"), ("units", "S3"), ("point", "S1"), ("thousandths", "S3")])
LINE = np.dtype([("id", "S3", 3), ("process", "S3"), ("values", NUMBER, NODES), ("end", "S1")])


def lines(rows, values):
    """CSV text with three decimals. Formatting number by number would take minutes."""
    text = np.empty(len(rows), LINE)
    text["id"] = DIGITS[rows[:, None] // [1_000_000, 1000, 1] % 1000]
    text["process"] = np.array([f",p{m}" for m in range(PROCESSES)], dtype="S3")[rows % PROCESSES]
    units, thousandths = np.divmod(np.rint(1000 * np.abs(values)).astype(np.int32), 1000)
    numbers = text["values"]
    numbers["sign"], numbers["point"] = np.where(values < 0, b",-", b",+"), b"."
    numbers["units"], numbers["thousandths"] = DIGITS[units], DIGITS[thousandths]
    text["end"] = b"\n"
    return text.tobytes()


def write_tables(folder, trial, n_rows, reordered):
    """x.csv and y.csv, with the processes interleaved. ``reordered`` turns y.csv upside down."""
    header = ",".join(["id", "process", *(f"v{j}" for j in range(NODES))]).encode() + b"\n"
    with (folder / "x.csv").open("wb") as x_file, (folder / "y.csv").open("wb") as y_file:
        x_file.write(header)
        y_file.write(header)
        for start in range(0, n_rows, CHUNK):
            rows = np.arange(start, start + CHUNK)
            covariances = trial.observations.input_covs
            drawn = dg.simulation.samples(trial.filter, covariances, CHUNK // PROCESSES, seed=start)
            x, y = (np.stack(side, axis=1).reshape(CHUNK, NODES) for side in drawn)
            x_file.write(lines(rows, x))
            if reordered:
                rows, y = rows[::-1], y[::-1]
                y_file.seek(len(header) + (n_rows - start - CHUNK) * LINE.itemsize)
            y_file.write(lines(rows, y))


def measure(folder, trial, flags):
    command = [sys.executable, "-c", LAUNCHER, sys.executable, "-m", "digraphid", "infer"]
    command += ["--inputs", "x.csv", "--outputs", "y.csv", "--by", "process", *flags]
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    began = time.perf_counter()
    done = subprocess.run(
        command, cwd=folder, env=os.environ | threads, capture_output=True, text=True, check=False
    )
    seconds = time.perf_counter() - began
    if done.returncode:
        sys.exit(done.stderr)
    peak = int(done.stderr.split()[-1]) * (1 if sys.platform == "darwin" else 1024)
    estimating = float(re.search(r"^Graph: .*, ([\d.]+) s\)", done.stderr, re.MULTILINE)[1])
    found = np.zeros((NODES, NODES))
    for edge in pd.read_csv(io.StringIO(done.stdout)).itertuples():
        found[int(edge.target[1:]), int(edge.source[1:])] = 1
    return peak / 1e6, seconds, seconds - estimating, dg.simulation.f_score(found, trial.shift)


def table(results, small, large):
    text = [
        "| Run | Rows in each table | Peak memory (MB) | Whole command (s) | "
        "Start-up and reading (s) | F-score |",
        "|---|--:|--:|--:|--:|--:|",
    ]
    for (run, n_rows), (peak, seconds, reading, score) in sorted(results.items()):
        text.append(
            f"| {run} | {n_rows:,} | {peak:.0f} | {seconds:.1f} | {reading:.1f} | {score:.3f} |"
        )
    text.append("")
    for run in ("unpaired", "paired"):
        memory, whole, reading = np.divide(results[run, large][:3], results[run, small][:3])
        text.append(
            f"- {run.capitalize()}, ten times the rows: {memory:.2f} times the memory, "
            f"{whole:.1f} times the time ({reading:.1f} for start-up and reading)."
        )
    machine = f"{platform.system()} {platform.machine()}, one thread"
    versions = f"Python {platform.python_version()}, NumPy {np.__version__}"
    return "\n".join([*text, f"- {machine}, {versions}.", ""])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a tenth of the rows; saves nothing")
    parser.add_argument("--method", default="auto", help="the method that the command runs")
    arguments = parser.parse_args()
    small, large = (100_000, 1_000_000) if arguments.quick else (1_000_000, 10_000_000)
    trial = dg.simulation.experiment(NODES, PROCESSES, filter="H3")
    both = {"unpaired": [], "paired": ["--paired"]}
    reordered = {"paired, outputs in reverse order": ["--paired"]}
    results = {}
    for n_rows, runs in ((small, both), (1_000_000, reordered), (large, both)):
        with tempfile.TemporaryDirectory() as folder:
            write_tables(Path(folder), trial, n_rows, runs is reordered)
            for run, flags in runs.items():
                print(f"{run}, {n_rows:,} rows", file=sys.stderr)
                results[run, n_rows] = measure(
                    folder, trial, [*flags, "--method", arguments.method]
                )
    print(text := table(results, small, large), end="")
    if not arguments.quick and arguments.method == "auto":
        RESULT.parent.mkdir(exist_ok=True)
        RESULT.write_text(text, encoding="utf-8")
    if max(peak for peak, *_ in results.values()) >= MEMORY_TARGET_MB:
        sys.exit(f"A run took {MEMORY_TARGET_MB} MB or more.")


if __name__ == "__main__":
    main()
