"""One peer on one series, for series_peers.py. It needs only NumPy and that peer.

    python series_rivals.py NAME CPU_SECONDS < runs.npz

Each peer has its defaults. Runs are centred; they are joined where a peer takes only one.
"""

import io
import json
import signal
import sys
import time
from collections.abc import Callable

import numpy as np

LEVEL = 0.01  # of the autoregression's tests: it has no default, and this is PCMCI+'s
Peer = Callable[[list[np.ndarray]], np.ndarray]


def autoregression() -> Peer:
    from statsmodels.tsa.api import VAR

    return lambda runs: VAR(np.vstack(runs)).fit().pvalues[1:].T < LEVEL


def var_lingam() -> Peer:
    from lingam import VARLiNGAM

    return lambda runs: (VARLiNGAM().fit(np.vstack(runs)).adjacency_matrices_ != 0).any(axis=0)


def pcmci_plus() -> Peer:
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    def edges(runs: list[np.ndarray]) -> np.ndarray:
        """Links that it leaves without a direction count both ways."""
        frame = DataFrame(dict(enumerate(runs)), analysis_mode="multiple")
        links = PCMCI(frame, ParCorr()).run_pcmciplus()["graph"]
        return np.isin(links, ["-->", "o-o", "x-x"]).any(axis=2).T

    return edges


if __name__ == "__main__":
    peer = {"VAR": autoregression, "VARLiNGAM": var_lingam, "PCMCI+": pcmci_plus}[sys.argv[1]]()
    given = [
        run - run.mean(axis=0) for run in np.load(io.BytesIO(sys.stdin.buffer.read())).values()
    ]
    began = time.process_time()
    signal.setitimer(signal.ITIMER_PROF, float(sys.argv[2]))  # its signal ends the process
    print(json.dumps({"edges": peer(given).tolist(), "seconds": time.process_time() - began}))
