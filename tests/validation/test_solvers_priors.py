import pytest

from validation import solvers_priors


@pytest.mark.parametrize("model", solvers_priors.MODELS)
def test_all_three_solvers_agree_on_each_model(model):
    row = solvers_priors.trial(1, model, 6, 1e3, reference=True)
    assert row["status"] == "converged"
    assert max(row["scs_miss"], row["reference_miss"]) < solvers_priors.ACCURACY
