"""One peer on one set, for known_edges.py. It needs only NumPy, SciPy and that peer.

    python peers.py NAME CPU_SECONDS series|table < runs.npz

Each is set as its manual advises: lags by BIC, LiNGAM's own pruning, and for PCMCI+ normal scores,
as its robust partial correlation takes. Runs are centred, and joined where a peer takes only one.
Each gives its edges and a score for every pair, laid out as a shift.
"""

import io
import json
import signal
import sys
import time
from collections.abc import Callable

import numpy as np
from scipy import special, stats

LEVEL = 0.01  # PCMCI+'s default. The autoregression's tests have none, and take the same
MOST_LAGS = 3
Answer = tuple[np.ndarray, np.ndarray]
Peer = Callable[[list[np.ndarray], bool], Answer]


def lag_order(rows: np.ndarray) -> int:
    from statsmodels.tsa.api import VAR

    most = min(MOST_LAGS, len(rows) // (2 * rows.shape[1]))
    return max(int(VAR(rows).select_order(most).bic), 1) if most > 1 else 1


def autoregression() -> Peer:
    from statsmodels.tsa.api import VAR

    def answer(runs: list[np.ndarray], series: bool) -> Answer:
        """Granger's test of each pair. ``test_causality`` is the same, and far slower."""
        if not series:
            raise SystemExit("not a series")
        fit = VAR(rows := np.vstack(runs)).fit(lags := lag_order(rows))
        n, inverse = rows.shape[1], np.linalg.inv(fit.endog_lagged.T @ fit.endog_lagged)
        statistics = np.zeros((n, n))
        for source in range(n):
            own = 1 + source + n * np.arange(lags)
            effects = fit.params[own]
            gains = (effects * np.linalg.solve(inverse[np.ix_(own, own)], effects)).sum(axis=0)
            statistics[:, source] = gains / np.diag(fit.sigma_u) / lags
        return stats.f.sf(statistics, lags, n * fit.df_resid) < LEVEL, statistics

    return answer


def var_lingam() -> Peer:
    from lingam import VARLiNGAM

    def answer(runs: list[np.ndarray], series: bool) -> Answer:
        if not series:
            raise SystemExit("not a series")
        model = VARLiNGAM(lag_order(rows := np.vstack(runs)), criterion=None).fit(rows)
        sizes = np.abs(model.adjacency_matrices_).max(axis=0)
        return sizes > 0, sizes

    return answer


def direct_lingam() -> Peer:
    from lingam import DirectLiNGAM

    def answer(runs: list[np.ndarray], series: bool) -> Answer:
        sizes = np.abs(DirectLiNGAM().fit(np.vstack(runs)).adjacency_matrix_)
        return sizes > 0, sizes

    return answer


def pcmci_plus() -> Peer:
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    def answer(runs: list[np.ndarray], series: bool) -> Answer:
        """Links that it leaves without a direction count both ways."""
        rows = np.vstack(runs)
        scores = special.ndtri(stats.rankdata(rows, axis=0) / (len(rows) + 1))
        parts = np.split(scores, np.cumsum([len(run) for run in runs])[:-1])
        search = PCMCI(DataFrame(dict(enumerate(parts)), analysis_mode="multiple"), ParCorr())
        found = search.run_pcmciplus(tau_max=lag_order(rows) * series, pc_alpha=LEVEL)
        edges = np.isin(found["graph"], ["-->", "o-o", "x-x"])
        return edges.any(axis=2).T, (np.abs(found["val_matrix"]) + edges).max(axis=2).T

    return answer


PEERS = {
    "VAR": autoregression,
    "VARLiNGAM": var_lingam,
    "DirectLiNGAM": direct_lingam,
    "PCMCI+": pcmci_plus,
}

if __name__ == "__main__":
    peer = PEERS[sys.argv[1]]()
    runs = [run - run.mean(axis=0) for run in np.load(io.BytesIO(sys.stdin.buffer.read())).values()]
    spreads = np.vstack(runs).std(axis=0)
    began = time.process_time()
    signal.setitimer(signal.ITIMER_PROF, float(sys.argv[2]))  # its signal ends the process
    edges, scores = peer([run / spreads for run in runs], sys.argv[3] == "series")
    seconds = time.process_time() - began
    print(json.dumps({"edges": edges.tolist(), "scores": scores.tolist(), "seconds": seconds}))
