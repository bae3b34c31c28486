"""One worker, two workers and a Dask cluster give the same tables."""

import os

import joblib
import pandas as pd
import pytest

import digraphid as dg
from validation import runner, synthetic

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # the scheduler's status routes, which it always serves
        scheduler_kwargs={"dashboard": False},
    ) as started:
        yield started


def test_a_study(cluster, folders, tmp_path):
    ways = {"one": [], "two": ["--jobs", "2"], "dask": ["--dask", cluster.scheduler_address]}
    sizes = ["--quick", "--graphs", "3"]
    for name, flags in ways.items():
        synthetic.main(["processes", *sizes, *flags, *folders(name)])
    one, two, dask = (
        pd.read_csv(tmp_path / name / "synthetic_processes.csv").drop(columns="seconds")
        for name in ways
    )
    assert (one["failed"] == 0).all() and (one["error_high"] > one["error"]).all()
    assert one.equals(two) and one.equals(dask)


def test_the_trials_run_on_the_cluster(cluster, folders):
    def where(seed):
        return {"process": os.getpid()}

    options = runner.parser("").parse_args(["--dask", cluster.scheduler_address, *folders()])
    used = set(runner.run(where, runner.grid(repeat=range(4)), options)["process"])
    with distributed.Client(cluster) as client:
        assert used <= set(client.run(os.getpid).values())


def test_the_bootstrap(cluster):
    seen = dg.simulation.experiment(6, 4, 200).observations
    one, two = (dg.bootstrap(seen, "open-loop", n_resamples=4, n_jobs=jobs) for jobs in (1, 2))
    with distributed.Client(cluster), joblib.parallel_config("dask"):
        before = cluster.scheduler.n_tasks
        dask = dg.bootstrap(seen, "open-loop", n_resamples=4, n_jobs=-1)
        assert cluster.scheduler.n_tasks > before
    assert one["frequency"].nunique() > 1
    assert one.equals(two) and one.equals(dask)
