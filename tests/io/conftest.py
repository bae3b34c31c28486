import numpy as np
import pandas as pd
import pytest

import digraphid as dg


class Sample:
    """Paired samples of three processes on five awkwardly named nodes."""

    labels = ("007", "NA", "Zürich", "St. Gallen, Ost", "Bern")
    processes = ("Mon", "Tue", "Wed")

    def __init__(self):
        trial = dg.simulation.experiment(5, 3, seed=1)
        drawn = dg.simulation.samples(trial.filter, trial.observations.input_covs, 20)
        self.xs, self.ys = (np.round(400 * np.array(side), 4) for side in drawn)
        self.x, self.y = self._table(self.xs), self._table(self.ys)
        self.cx, self.cy = (np.array([np.cov(a.T) for a in side]) for side in (self.xs, self.ys))

    def _table(self, stack):
        table = pd.DataFrame(np.vstack(stack), columns=self.labels)
        table.insert(0, "days", np.repeat(self.processes, 20))
        table.insert(0, "date", pd.date_range("2024-01-01", periods=60).strftime("%Y-%m-%d"))
        return table

    def check(self, found, *, labels=labels, processes=processes):
        """Assert that ``found`` is this sample, under those names and in any order."""
        assert sorted(map(str, found.labels)) == sorted(map(str, labels))
        nodes = [found.labels.index(label) for label in labels]
        names = [str(name).casefold() for name in found.processes]
        order = [names.index(str(name).casefold()) for name in processes]
        assert len(names) == 3
        cells = np.ix_(order, nodes, nodes)
        np.testing.assert_allclose(found.input_covs[cells], self.cx, rtol=1e-9)
        np.testing.assert_allclose(found.output_covs[cells], self.cy, rtol=1e-9)
        if found.paired:
            crosses = np.array([source.cross for source in found._sources])
            wanted = [np.cov(y.T, x.T)[:5, 5:] for x, y in zip(self.xs, self.ys, strict=True)]
            np.testing.assert_allclose(crosses[cells], wanted, rtol=1e-9)


@pytest.fixture(scope="session")
def sample():
    return Sample()


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def notes():
    return []


@pytest.fixture
def read(notes):
    return lambda *path, **options: dg.io.read_observations(*path, on_note=notes.append, **options)


@pytest.fixture
def read_tables(sample, read):
    """Read two CSV files, each made from a DataFrame, text or bytes; by default the sample's."""

    def run(y=sample.y, x=sample.x, by="days", **options):
        for name, content in (("x.csv", x), ("y.csv", y)):
            if isinstance(content, pd.DataFrame):
                content = content.to_csv(index=False, lineterminator="\n")
            with open(name, "wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
        return read(inputs="x.csv", outputs="y.csv", by=by, **options)

    return run
