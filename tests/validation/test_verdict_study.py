from validation import verdict


def test_the_study_of_the_verdict_counts_what_was_supported(monkeypatch):
    own = verdict.kinds("own")
    monkeypatch.setattr(verdict, "kinds", lambda _: {k: own[k] for k in ("growth", "long_delays")})
    monkeypatch.setattr(verdict, "_with_another", lambda seed, trouble, family: [trouble])
    table = verdict.digest(verdict.runs("own", 1, 0, 1)).set_index("kind")
    assert table.right_and_supported.to_dict() == {"growth": 1, "long_delays": 0}
    assert table.runs.sum() == 2 and not table.wrong_and_supported.any()
