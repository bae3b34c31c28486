import pandas as pd
import pytest

from validation import checker


# The quick study runs the first.
@pytest.mark.parametrize("entry", checker.RIGHT[1:], ids=lambda entry: entry.name)
def test_a_right_solver_passes(entry):
    assert checker.first_failure(entry, "small")["failed"] is None


@pytest.mark.parametrize(
    "entry", [e for e in checker.LOGIC if e.part == "proximal map"][:14], ids=lambda e: e.name
)
def test_a_slip_in_the_proximal_map_is_caught_within_the_three_smallest_cases(entry):
    found = checker.first_failure(entry, "small")
    assert found["failed"] is not None
    assert found["cases"] <= 3


def test_the_quick_study_samples_the_suite(folders, tmp_path):
    assert checker.main(["--quick", *folders()]) == 0
    table = pd.read_csv(tmp_path / "run" / "checker.csv")
    assert list(table.failed.isna()) == list(table.part == "right")
    assert table.part.nunique() >= 7
