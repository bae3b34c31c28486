"""Peak memory of one tuned solver, in a process of its own.

python -m validation.solvers_memory KIND NODES SECONDS
"""

import json
import resource
import sys
import warnings

import numpy as np

import digraphid as dg

KINDS = ("filter", "topology, penalised", "topology, constrained", "joint")


def problem(kind: str, n: int) -> dg.FilterProblem | dg.TopologyProblem | dg.JointProblem:
    truth = dg.simulation.experiment(n, 4, 10**6, filter="H3")
    gain = np.linalg.norm(truth.filter, 2)
    if kind == "filter":
        return dg.FilterProblem(truth.observations)
    if kind == "joint":
        return dg.JointProblem(truth.observations, lam=1e4 / gain**2, mu=1e4 / gain**2)
    if kind == "topology, penalised":
        return dg.TopologyProblem(truth.filter / gain, mu=1e5)
    return dg.TopologyProblem(truth.filter / gain, epsilon=1e-4)


def main(kind: str, n: str, time_limit: str) -> None:
    warnings.simplefilter("ignore", dg.ConvergenceWarning)  # the status is reported
    found = dg.fast.solve(problem(kind, int(n)), time_limit=float(time_limit))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6
    row = {"problem": kind, "nodes": int(n), "peak_mb": round(megabytes)}
    print(json.dumps(row | {"seconds": found.seconds, "status": str(found.status)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
