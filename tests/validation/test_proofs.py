import pandas as pd

from validation import proofs


def test_the_quick_study_finds_no_false_proof_and_agrees_with_the_simplex_method(folders, tmp_path):
    proofs.main(["--quick", *folders()])
    shares, traps, ties = (
        pd.read_csv(tmp_path / "run" / f"proof_{part}.csv") for part in ("shares", "traps", "ties")
    )
    assert shares.proved.max() > 0
    assert traps.refuted.sum() > 0
    assert not traps[["false_proof", "false_refutation", "bound_above_best", "failure"]].any(
        axis=None
    )
    assert (ties[["optimal_agrees", "unique_agrees", "ranges_agree"]] == 4).all(axis=None)
