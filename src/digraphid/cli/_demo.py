"""``digraphid demo``: simulate a digraph, recover it, score it and draw it."""

import argparse
import itertools
import sys
import time
from pathlib import Path
from typing import Any

from digraphid import simulation
from digraphid.cli._terminal import describe_graph, say, say_left
from digraphid.core import Array
from digraphid.inference import infer
from digraphid.io import write_atomically
from digraphid.methods import METHODS
from digraphid.results import DEMO, GraphEstimate, check_folder, picture, write_folder

NODES, PROCESSES, SAMPLES = 12, 4, 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--method", default="auto", choices=METHODS, metavar="NAME", help=", ".join(METHODS))
    add("--seed", type=int, default=0, help="another seed gives another graph (default 0)")
    add("--out", type=Path, metavar="DIR", help="put the picture here, with infer's files")


def run(arguments: argparse.Namespace) -> int:
    check_folder(arguments.out or Path(), [])
    trial = simulation.experiment(NODES, PROCESSES, SAMPLES, filter="H3", seed=arguments.seed)
    truth = trial.shift
    setting = (
        f"Simulated a digraph with {NODES} nodes and {(truth != 0).sum()} edges, and {PROCESSES} "
        f"diffusion processes on it with {SAMPLES:,} samples each. The method sees only the "
        "covariances of their inputs and outputs."
    )
    say(setting, sys.stdout)
    began, progress = time.perf_counter(), sys.stderr.isatty()
    graph = infer(trial.observations, arguments.method, seed=arguments.seed, progress=progress)
    say(describe_graph(graph, time.perf_counter() - began), sys.stdout)
    score = (
        f"Against the truth: F-score {simulation.f_score(graph, truth):.3f} (1 is perfect), "
        f"squared relative error {simulation.shift_error(graph.shift, truth):.2g} (0 is perfect)."
    )
    say(score, sys.stdout)
    drawing = picture(lambda axes: _draw(axes, graph, truth), graph.labels, "png", panels=3)
    if arguments.out is None:
        write_atomically({(path := _new_picture(drawing)): drawing})
    else:
        path, notes = arguments.out / DEMO, [setting, score]
        say_left(write_folder(arguments.out, graph, graph.edges, notes, None, {DEMO: drawing}))
    say(f"Picture: {path}", sys.stdout)
    return 0


def _draw(axes: Any, graph: GraphEstimate, truth: Array) -> None:
    from digraphid import plotting

    plotting.digraph(truth, show_weights=False, ax=axes[0]).set_title("Truth")
    graph.plot(axes[1], show_weights=False).set_title(f"Estimate ({graph.method})")
    plotting.comparison(graph.support, truth, ax=axes[2]).set_title("Estimate against truth")


def _new_picture(drawing: bytes) -> Path:
    """A name in the current folder that holds nothing yet, or this very picture."""
    paths = (Path(f"digraphid-demo{f'-{n}' * (n > 1)}.png") for n in itertools.count(1))
    return next(p for p in paths if not p.exists() or (p.is_file() and p.read_bytes() == drawing))
