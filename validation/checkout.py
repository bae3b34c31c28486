"""Fits in a fresh process, by this checkout's digraphid or an older one's."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import digraphid as dg

THIS = Path(dg.__file__).resolve().parents[1]
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

# A child uses only names that every release has, and loads its libraries before the clock starts.
_PROGRAM = """
import resource, sys, time, warnings
import numpy as np
import digraphid as dg

warnings.simplefilter("ignore", dg.ConvergenceWarning)
{fit}
fit(dg.simulation.experiment(4, 3, 10**6).observations)
data = np.load("given.npz")
observations = dg.Observations.from_covariances(
    data.get("inputs"), data["outputs"], data["counts"].tolist()
)
began = time.perf_counter()
found = fit(observations)
found["seconds"] = time.perf_counter() - began
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
found["peak_mb"] = peak / (2**20 if sys.platform == "darwin" else 2**10)
np.savez("found.npz", home=dg.__file__, **found)
"""
_INFER = """
def fit(observations):
    graph = dg.infer(observations, {method!r}, time_limit={time_limit}, diagnose={diagnose})
    return dict(
        shift=graph.shift,
        support=graph.support,
        status=str(graph.status),
        verdict=graph.diagnostics.verdict if {diagnose} else "",
        has_stderr=graph.stderr is not None,
    )
"""


def source_folder(text: str) -> Path:
    """The type of a flag that names a checkout's src folder."""
    if not Path(text, "digraphid", "__init__.py").is_file():
        raise argparse.ArgumentTypeError(
            f"{text} holds no digraphid package. Give a checkout's src folder."
        )
    return Path(text).resolve()


def call(source: Path, fit: str, data: dg.Observations, threads: int | None = 1) -> dict[str, Any]:
    """The arrays that the code ``fit`` returns, with its "seconds" and the "peak_mb".

    ``fit`` defines a function of that name, from observations to a dict. With ``threads=None``
    the libraries choose.
    """
    environment = {key: value for key, value in os.environ.items() if key not in THREAD_LIMITS}
    environment |= dict.fromkeys(THREAD_LIMITS if threads else (), str(threads))
    inputs = {} if data.input_covs is None else {"inputs": data.input_covs}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "given"), outputs=data.output_covs, counts=data.n_samples, **inputs)
        command = [sys.executable, "-c", _PROGRAM.format(fit=fit)]
        environment["PYTHONPATH"] = str(source)
        subprocess.run(command, env=environment, cwd=folder, check=True)
        with np.load(Path(folder, "found.npz")) as saved:
            found = {key: value if value.ndim else value.item() for key, value in saved.items()}
    if not Path(home := found.pop("home")).is_relative_to(source):
        raise RuntimeError(f"Python loaded {home}, not the copy in {source}.")
    return found


def scored(
    source: Path,
    truth: dg.simulation.Experiment,
    method: str,
    time_limit: float,
    threads: int | None = 1,
) -> dict[str, Any]:
    """The cost and the accuracy of ``infer``. Only the default method is asked for its verdict."""
    fit = _INFER.format(method=method, time_limit=time_limit, diagnose=method == "likelihood")
    found = call(source, fit, truth.observations, threads)
    return {
        "f_score": dg.simulation.f_score(found.pop("support"), truth.shift),
        "error": dg.simulation.shift_error(found.pop("shift"), truth.shift),
    } | found
