import importlib.util
import warnings

import numpy as np
import pandas as pd
import pytest

from validation import runner

CALLS = []


def draw(seed, size, offset=0.0, stop_at=None):
    CALLS.append(size)
    if size < 0:
        raise ArithmeticError("no negative sizes")
    if size == 0:
        warnings.warn("empty", stacklevel=1)
    if len(CALLS) == stop_at:
        raise KeyboardInterrupt
    values = np.random.default_rng(seed).normal(size=size) + offset
    return {"total": values.sum(), "values": values}


@pytest.fixture
def options(tmp_path):
    CALLS.clear()
    return lambda *flags: runner.parser("").parse_args(["--cache", str(tmp_path), *flags])


def same(first, second):
    pd.testing.assert_frame_equal(first.drop(columns="seconds"), second.drop(columns="seconds"))


def test_the_seed_follows_from_the_repeat_and_the_flag_alone(options):
    table = runner.run(draw, runner.grid(size=[1, 2], repeat=range(2)), options())
    firsts = [values[0] for values in table["values"]]
    assert firsts[:2] == firsts[2:] and firsts[0] != firsts[1]
    assert runner.run(draw, [{"size": 1}], options("--seed", "1"))["total"][0] not in firsts


def test_a_larger_run_resumes_from_a_smaller_one(options):
    small = runner.run(draw, runner.grid(size=[3], repeat=range(2)), options())
    large = runner.run(draw, runner.grid(size=[3], repeat=range(5)), options())
    assert len(CALLS) == 5
    same(small, large[:2])


def test_an_interrupt_loses_only_the_running_trial(options):
    cases = runner.grid(size=[3], repeat=range(5))
    with pytest.raises(KeyboardInterrupt):
        runner.run(draw, cases, options(), stop_at=4)
    assert len(runner.run(draw, cases, options(), stop_at=4)) == 5
    assert len(CALLS) == 6


def test_other_data_and_broken_checkpoints_are_run_again(options, tmp_path):
    first = runner.run(draw, [{"size": 1}], options(), offset=np.zeros(1))
    other = runner.run(draw, [{"size": 1}], options(), offset=np.ones(1))
    assert other["total"][0] == pytest.approx(first["total"][0] + 1)
    for path in tmp_path.rglob("*.json"):
        path.write_text('{"code": ')
    same(first, runner.run(draw, [{"size": 1}], options(), offset=np.zeros(1)))


def test_checkpoints_of_other_code_are_never_reused_silently(options, tmp_path, capsys):
    def answer(source, *flags):
        path = tmp_path / "study.py"
        path.write_text(f"def trial(seed):\n    return {{'answer': {source}}}\n")
        spec = importlib.util.spec_from_file_location("study", path)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return runner.run(module.trial, [{}], options(*flags))["answer"][0]

    assert answer("1") == 1
    assert answer("22", "--keep-stale") == 1
    assert "1 checkpoints come from other code and are reused" in capsys.readouterr().err
    assert answer("22") == 22
    assert "1 checkpoints come from other code and are run again" in capsys.readouterr().err


def test_failures_and_warnings_are_counted(options, capsys):
    cases = runner.grid(size=[-1, 0, 2], repeat=range(3))
    trials = runner.run(draw, cases, options())
    report = capsys.readouterr().err
    assert "9 trials, 3 failed, 3 gave warnings" in report
    assert "3 x ArithmeticError: no negative sizes" in report
    table = runner.summarise(trials, ["size"], ["total"])
    assert table["trials"].tolist() == [3, 3, 3] and table["failed"].tolist() == [3, 0, 0]
    assert np.isnan(table["total"][0])
    assert table["total_median"][2] == np.median(trials["total"][6:])
    assert runner.summarise(trials[:3].dropna(axis=1), ["size"], ["total"])["failed"][0] == 3


def test_publish_writes_csv_and_prints_markdown(options, tmp_path, capsys):
    runner.publish(pd.DataFrame({"a|b": [1], "c": [1 / 3], "d": [np.nan]}), "t", options("--quick"))
    assert (tmp_path / "quick" / "t.csv").read_text() == "a|b,c,d\n1,0.33333,\n"
    assert "| a\\|b | c | d |\n| --- | --- | --- |\n| 1 | 0.333 | - |" in capsys.readouterr().out


@pytest.mark.parametrize("flags", [["--jobs", "0"], ["--seed", "-1"], ["--jobs", "1.5"]])
def test_bad_counts_are_refused(options, flags, capsys):
    with pytest.raises(SystemExit):
        options(*flags)
    assert "not a whole number" in capsys.readouterr().err
