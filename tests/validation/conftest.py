"""Made-up data files in the layouts of the public ones."""

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def folders(tmp_path):
    """Flags that send a study's results and checkpoints to fresh folders."""

    def flags(name="run"):
        return ["--out", str(tmp_path / name), "--cache", str(tmp_path / f"{name}-cache")]

    return flags


@pytest.fixture
def prices(tmp_path):
    rng, days = np.random.default_rng(0), pd.bdate_range("2019-05-20", "2022-09-30")
    tables = []
    for ticker in ("AAA", "BBB", "NA", "DDD"):
        path = 50 * np.exp(np.cumsum(rng.normal(0, 0.01, 2 * len(days))))
        columns = {"date": days, "ticker": ticker, "open": path[::2], "close": path[1::2]}
        tables.append(pd.DataFrame(columns))
    pd.concat(tables).to_csv(tmp_path / "prices.csv", index=False)
    return tmp_path / "prices.csv"


@pytest.fixture
def city_files(tmp_path):
    """Eight zones over ten weeks, as hourly counts and as trips, some from an unknown zone."""
    rng, ids = np.random.default_rng(0), np.arange(1, 9)
    zones = {
        "location_id": ids,
        "zone": ["Far Airport", "$1 $treet", "Twin", "Twin", "E", "F", "G", "H"],
        "borough": ["Queens"] * 4 + ["Manhattan"] * 4,
        "lat": 40.6 + ids / 40,
        "lon": -74 + rng.random(8) / 10,
    }
    hours = pd.date_range("2015-01-01", periods=70 * 24, freq="h", name="hour")
    rates = np.repeat(rng.uniform(0.2, 2, (70, 9)), 24, axis=0)
    counts = pd.DataFrame(rng.poisson(rates), hours, [*ids, 265])
    cells = counts.stack()
    trips = cells.index.repeat(cells).to_frame(index=False, name=["Pickup_date", "locationID"])
    trips["Pickup_date"] += pd.to_timedelta(rng.integers(3600, size=len(trips)), unit="s")
    paths = {name: tmp_path / f"{name}.csv" for name in ("zones", "taxi", "uber")}
    pd.DataFrame(zones).to_csv(paths["zones"], index=False)
    counts.to_csv(paths["taxi"])
    trips.sample(frac=1, random_state=0).assign(base="B0").to_csv(paths["uber"], index=False)
    return paths
