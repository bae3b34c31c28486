import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import fcluster, linkage

from validation import mobility, mobility_data


def make_city(files, n_regions=5):
    zones = mobility_data.read_zones(files["zones"])
    return mobility_data.city(mobility_data.read_counts(files["taxi"]), zones, n_regions, True)


def test_quick_mode_reports_every_method(city_files, folders, tmp_path, capsys):
    files = ["--zones", str(city_files["zones"]), "--uber", str(city_files["uber"])]
    mobility.main([*files, "--quick", "--resamples", "1", *folders()])
    table = pd.read_csv(tmp_path / "run" / "mobility_uber.csv").set_index("method")
    fitted = table.loc[list(mobility.METHODS)]
    assert (fitted["fits"] == 4).all() and (fitted["failed"] == 0).all()
    assert fitted[["verdict", "stability", "r2_filter", "r2_graph"]].notna().all(axis=None)
    # A day's rate drives both windows, and Poisson noise caps the population's R^2 at 0.42.
    assert 0.25 < table["r2_filter"]["regression"] < 0.45
    traits = pd.read_csv(tmp_path / "run" / "mobility_uber_traits.csv")
    assert "to Far Airport" in set(traits["trait"])
    assert (tmp_path / "run" / "mobility_uber.png").stat().st_size > 10_000
    assert "in unknown zones" in capsys.readouterr().out


def test_a_study_whose_every_fit_fails_says_so(city_files, folders, tmp_path, capsys):
    counts = pd.read_csv(city_files["taxi"])
    counts[: 14 * 24].to_csv(city_files["taxi"], index=False)
    files = ["--zones", str(city_files["zones"]), "--taxi", str(city_files["taxi"])]
    mobility.main([*files, "--quick", "--methods", "titd", "--regions", "8", *folders()])
    assert pd.read_csv(tmp_path / "run" / "mobility_taxi.csv")["failed"][0] == 5
    assert "Too few samples" in capsys.readouterr().err


def test_streamed_trips_give_the_counts_behind_them(city_files, monkeypatch):
    monkeypatch.setattr(mobility_data, "CHUNK_ROWS", 5000)
    with city_files["uber"].open("a") as file:
        file.write("2015-06-30 08:00:00,1,B0\n")  # past the paper's last day
    counts = mobility_data.read_counts(city_files["taxi"])
    trips = mobility_data.read_trips(city_files["uber"])
    assert trips.sum().sum() == counts.sum().sum()
    assert np.array_equal(trips.reindex(counts.index, fill_value=0)[counts.columns], counts)


def test_windows_and_weekday_groups(city_files):
    hours = pd.date_range("2015-01-05", periods=7 * 24, freq="h")  # from a Monday
    hourly = pd.DataFrame(dict.fromkeys([1, 2, 3, 4], 2.0**hours.hour), hours)
    city = mobility_data.city(hourly, mobility_data.read_zones(city_files["zones"]), 4, True)
    assert (city.morning == 2**13 - 2**5).all(axis=None)
    assert (city.evening == 2**21 - 2**14).all(axis=None)
    assert list(city.groups) == ["Mon-Tue"] * 2 + ["Wed-Thu"] * 2 + ["Fri-Sun"] * 3
    assert list(city.regions.index) == ["Far Airport", "$1 $treet", "Twin", "Twin 2"]


def test_ward_with_masses_is_scipys_on_repeated_points():
    rng = np.random.default_rng(0)
    points, mass = rng.random((30, 2)), rng.integers(1, 6, 30)
    ours = mobility_data.ward(points, mass, 6).repeat(mass)
    theirs = fcluster(linkage(points.repeat(mass, axis=0), "ward"), 6, "maxclust")
    assert np.array_equal(ours == ours[:, None], theirs == theirs[:, None])


def test_held_out_prediction_tells_the_true_filter_from_a_wrong_one(city_files):
    city, shift = make_city(city_files), np.roll(np.eye(5), 1, axis=0)
    filter = np.eye(5) + 2 * shift
    city.evening[:] = city.morning.to_numpy() @ filter.T + 7
    assert mobility.held_out_r2(city, [-filter] * 3, mobility.better_sign) == pytest.approx(1)
    assert mobility.held_out_r2(city, [shift] * 3, mobility.polynomial) == pytest.approx(1)
    assert mobility.held_out_r2(city, [filter.T] * 3, mobility.better_sign) < 0.5


def test_traits_follow_the_direction_of_edges():
    regions = pd.DataFrame(
        {"borough": ["Manhattan"] + ["Queens"] * 4, "airports": ["", "A", "B", "", ""]}
    )
    shift = np.zeros((5, 5))
    shift[1, 0], shift[0, 2] = 3, 1  # Manhattan -> A, and B -> Manhattan
    expected = {"hub_share": 1, "asymmetry": 1, "manhattan_outflow": 0.5, "to A": 1, "to B": -1}
    assert mobility.traits(shift, regions) == expected


@pytest.mark.parametrize("text", [None, "", "a,b\n1,2\n", "Pickup_date,locationID\nsoon,1\n"])
def test_a_bad_file_is_one_message(city_files, folders, tmp_path, capsys, text):
    path = tmp_path / "bad.csv"
    if text is not None:
        path.write_text(text)
    with pytest.raises(SystemExit, match="2"):
        mobility.main(["--zones", str(city_files["zones"]), "--uber", str(path), *folders()])
    assert f"Cannot use {path}" in capsys.readouterr().err
