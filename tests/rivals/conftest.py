import numpy as np
import pytest

import digraphid as dg


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def infer():
    def fitted(rows, **settings):
        graph = dg.infer(dg.Observations.from_series(rows), **settings)
        return graph, set(zip(graph.edges.source, graph.edges.target, strict=True))

    return fitted
