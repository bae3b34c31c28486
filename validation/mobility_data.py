"""From trip records or hourly counts to one morning and one evening signal for each day."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

WINDOWS = {"morning": range(5, 13), "evening": range(14, 21)}
GROUPS = np.array(["Mon-Tue"] * 2 + ["Wed-Thu"] * 2 + ["Fri-Sun"] * 3)
UBER_DAYS = ("2015-01-01", "2015-06-29")
CHUNK_ROWS = 500_000


@dataclass(frozen=True)
class City:
    """Counts by day (rows) and region (columns), and each region's place and borough."""

    morning: pd.DataFrame
    evening: pd.DataFrame
    regions: pd.DataFrame  # x, y (km), borough, and the airports in it; by region name

    @property
    def groups(self) -> np.ndarray:
        return GROUPS[self.morning.index.day_of_week]


def read_zones(path: Path) -> pd.DataFrame:
    """The taxi zones by ID, with their centroids as x and y in kilometres."""
    zones = pd.read_csv(path, usecols=["location_id", "zone", "borough", "lat", "lon"])
    zones = zones.drop_duplicates("location_id").set_index("location_id")
    east = zones["lon"] * np.cos(np.radians(zones["lat"].mean()))
    return zones.assign(x=111.2 * east, y=111.2 * zones["lat"])


def read_trips(path: Path) -> pd.DataFrame:
    """Pickups by hour and zone ID on the paper's days, from an Uber file of any size."""
    total = None
    for counts in _trip_counts(path):
        total = counts if total is None else total.add(counts, fill_value=0)
    if total is None or total.empty:
        raise ValueError(f"{path} has no trips from {UBER_DAYS[0]} to {UBER_DAYS[1]}.")
    return total.unstack(fill_value=0).astype(int)


def read_counts(path: Path) -> pd.DataFrame:
    """A table with the column "hour" and then one column of counts for each zone ID."""
    counts = pd.read_csv(path, index_col="hour")
    counts.index = pd.to_datetime(counts.index, format="ISO8601")
    if counts.isna().any(axis=None):
        raise ValueError(f"{path} has empty cells.")
    return counts.rename(columns=int).astype(float)


def city(hourly: pd.DataFrame, zones: pd.DataFrame, n_regions: int, by_volume: bool) -> City:
    """Sum hourly counts over the two windows and over regions. Unknown zones are left out."""
    days = hourly.index.normalize().unique().sort_values()
    hourly = hourly.loc[:, hourly.columns.isin(zones.index)]
    daily = [_window(hourly, hours).reindex(days, fill_value=0) for hours in WINDOWS.values()]
    volume = sum(table.sum() for table in daily)
    zones = zones.loc[volume.index].assign(volume=volume)[volume > 0]
    if len(zones) < n_regions:
        raise ValueError(f"Only {len(zones)} known zones have trips: too few for {n_regions}.")
    mass = zones["volume"].to_numpy(float) if by_volume else np.ones(len(zones))
    zones["region"] = ward(zones[["x", "y"]].to_numpy(), mass, n_regions)
    parts = [part for _, part in zones.groupby("region")]
    regions = pd.DataFrame(map(_describe, parts)).sort_values("y")
    twin = regions.groupby("name").cumcount()  # some zones share a name
    regions.index = regions["name"].where(twin == 0, regions["name"] + " " + (twin + 1).map(str))
    morning, evening = (
        pd.DataFrame({name: table[ids].sum(axis=1) for name, ids in regions["zones"].items()})
        for table in daily
    )
    regions = regions.drop(columns=["name", "zones"])
    return City(morning.astype(float), evening.astype(float), regions)


def ward(points: np.ndarray, mass: np.ndarray, n_clusters: int) -> np.ndarray:
    """A cluster number for each point, by Ward's method with masses, which SciPy's lacks."""
    centres, mass, cluster = points.astype(float), mass.astype(float), np.arange(len(points))
    while len(alive := np.unique(cluster)) > n_clusters:
        squares = ((centres[alive, None] - centres[alive]) ** 2).sum(axis=2)
        cost = squares / (1 / mass[alive, None] + 1 / mass[alive])
        np.fill_diagonal(cost, np.inf)
        pair = alive[list(np.unravel_index(cost.argmin(), cost.shape))]
        centres[pair[0]] = np.average(centres[pair], axis=0, weights=mass[pair])
        mass[pair[0]] = mass[pair].sum()
        cluster[cluster == pair[1]] = pair[0]
    return cluster


def _trip_counts(path: Path) -> Iterator[pd.Series]:
    first, last = map(pd.Timestamp, UBER_DAYS)
    with pd.read_csv(path, usecols=["Pickup_date", "locationID"], chunksize=CHUNK_ROWS) as chunks:
        for chunk in chunks:
            hour = pd.to_datetime(chunk["Pickup_date"], format="ISO8601").dt.floor("h")
            kept = hour.dt.normalize().between(first, last)
            yield chunk[kept].groupby([hour[kept], "locationID"]).size()


def _window(hourly: pd.DataFrame, hours: Iterable[int]) -> pd.DataFrame:
    rows = hourly[hourly.index.hour.isin(hours)]
    return rows.groupby(rows.index.normalize()).sum()


def _describe(zones: pd.DataFrame) -> dict[str, object]:
    """A region takes the name and the borough of its busiest zone."""
    busiest = zones["volume"].idxmax()
    return {
        "name": zones["zone"][busiest],
        "zones": list(zones.index),
        "borough": zones["borough"][busiest],
        "x": np.average(zones["x"], weights=zones["volume"]),
        "y": np.average(zones["y"], weights=zones["volume"]),
        "airports": ", ".join(name for name in zones["zone"] if name.endswith("Airport")),
    }
