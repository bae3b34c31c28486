import functools
import json
import shutil
import subprocess
import sys
import textwrap

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import digraphid as dg
from digraphid.plotting import LabelWarning

SMALL = {"n_nodes": 5, "filter": "H3", "graphs": 3, "progress": False}
VARY = {"n_samples": [100, 10_000]}
HOSTILE = ["a_b & 5% #1 $x$ {y} ~^\\", '[x] <y>|"z"', "*λ = ℓ₁², Erdős–Rényi", "=a--b\n\nc"]  # noqa: RUF001


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def filter_itself(observations):
    return dg.spectral_filter(observations) * (1 - np.eye(observations.n_nodes))


def noise(observations, seed):
    return np.random.default_rng(seed).random((observations.n_nodes,) * 2)


def scores(study):
    return study.results.drop(columns="seconds")


@pytest.fixture(scope="module")
def study():
    return dg.study({"open": "open-loop", "H": filter_itself}, VARY, **SMALL)


def test_every_method_is_scored_on_the_same_graphs_at_every_setting():
    seen = []

    def data(seed, n_samples):
        seen.append(seed)
        truth = dg.simulation.experiment(5, 4, n_samples, seed=seed)
        return truth.observations, truth.shift

    table = dg.study(["open-loop", filter_itself], VARY, data=data, graphs=3).results
    assert list(table) == ["method", "n_samples", "graph", "f_score", "error", "seconds", "status"]
    assert len(seen) == 6 and len(set(seen)) == 3 and set(table.status) == {"converged"}
    observations, shift = data(seen[-1], 10_000)
    graph, bare = dg.infer(observations, "open-loop", diagnose=False), filter_itself(observations)
    last = table.query("graph == 2 and n_samples == 10_000")
    assert last.f_score.tolist() == [
        dg.simulation.f_score(x, shift) for x in (graph, dg.support(bare))
    ]
    assert last.error.tolist() == [dg.simulation.shift_error(x, shift) for x in (graph.shift, bare)]


def test_the_summary_has_students_intervals_and_paired_differences(study):
    rows = study.results.query("n_samples == 10_000")
    first, second = (rows.query("method == @name").error.to_numpy() for name in ("open", "H"))
    row = study.summary().iloc[-1]
    assert (row.method, row.n_samples, row.graphs, row.failed) == ("H", 10_000, 3, 0)
    paired = np.clip(stats.ttest_rel(second, first).confidence_interval(), -1, 1)
    assert [row.error_difference_low, row.error_difference_high] == pytest.approx(paired)
    own = np.clip(stats.ttest_1samp(second, 0).confidence_interval(), 0, 1)
    assert [row.error_low, row.error, row.error_high] == pytest.approx(
        [own[0], second.mean(), own[1]]
    )


@pytest.mark.slow
def test_workers_change_nothing():
    methods = {"closed": "closed-loop", "noise": noise, "lambda": lambda x: filter_itself(x) ** 2}
    one, two = (dg.study(methods, VARY, n_jobs=n, **SMALL) for n in (1, 2))
    pd.testing.assert_frame_equal(scores(one), scores(two), check_exact=True)


def test_a_failure_is_a_row_and_is_tried_again(tmp_path):
    broken = tmp_path / "broken"
    broken.touch()

    def fragile(observations):
        if broken.exists() and observations.n_samples[0] == 100:
            raise np.linalg.LinAlgError("too\nfew")
        return filter_itself(observations)

    methods = {"fragile": fragile, "misshapen": lambda _: np.eye(2)}
    with pytest.warns(UserWarning, match="9 of 12 fits failed.*too few"):
        study = dg.study(methods, VARY, out=tmp_path, **SMALL)
    assert study.results.status[0] == "failed: LinAlgError: too few"
    assert study.summary().failed.tolist() == [3, 0, 3, 3] and "--" in study.to_latex()
    study.plot()
    broken.unlink()
    assert dg.study({"fragile": fragile}, VARY, out=tmp_path, **SMALL).results.error.notna().all()


def test_only_what_is_missing_or_changed_is_fitted_again(tmp_path):
    calls = []

    def power(k):
        def method(observations):
            calls.append(k)
            return filter_itself(observations) ** k

        return method

    def run(k, **changes):
        calls.clear()
        return dg.study({"mine": power(k)}, VARY, out=tmp_path, **SMALL | changes)

    first = run(1)
    pd.testing.assert_frame_equal(run(1).results, first.results)
    assert calls == []
    assert run(1, graphs=4) and len(calls) == 2
    assert not scores(run(2)).equals(scores(first)) and len(calls) == 6
    assert run(1, n_nodes=6) and len(calls) == 6
    assert run(1, seed=1) and len(calls) == 6
    with (tmp_path / "fits.jsonl").open("a") as file:
        file.write('\n{"method": "mi')
    assert run(1, graphs=5) and len(calls) == 2
    assert run(1, graphs=5) and calls == []
    assert len(pd.read_csv(tmp_path / "results.csv")) == 10


def test_a_changed_global_helper_or_partial_is_noticed(tmp_path):
    def errors(code):
        names = {"np": np, "partial": functools.partial, "base": filter_itself}
        exec(code, names)
        return dg.study({"m": names["m"]}, out=tmp_path, **SMALL).results.error[0]

    sources = [
        *(f"K = [{k}]\nm = lambda x: base(x) ** K[0]" for k in (1, 2)),
        *(f"def f(H): return H ** {k}\nm = lambda x: f(base(x))" for k in (3, 4)),
        *(f"m = partial(lambda x, k: base(x) ** k, k=np.array({k}))" for k in (5, 6)),
    ]
    assert len(set(map(errors, sources))) == 6


HOLDERS = {
    "namespace": "import argparse; A = argparse.Namespace(k={k}); get = lambda: A.k",
    "inherited attribute": "class A: k = {k}\nclass B(A): pass\nget = lambda: B().k",
    "property": "class A: k = property(lambda _: {k})\nget = lambda: A().k",
    "static method": "class A: k = staticmethod(lambda: {k})\nget = lambda: A.k()",
    "slots": "class A: __slots__ = ['k']\na = A(); a.k = {k}; get = lambda: a.k",
    "cache": "import functools; get = functools.cache(lambda: {k})",
    "function's attribute": "get = lambda: get.k; get.k = {k}",
    "parameter": "import cvxpy; P = cvxpy.Parameter(value={k}); get = lambda: P.value",
    "module": "import types; M = types.ModuleType('mine'); M.k = {k}; get = lambda: M.k",
    "read beside a log": "K, L = dict(k={k}), []\ndef get(): L.append(K['k']); return L[-1]",
}


@pytest.mark.parametrize("source", HOLDERS.values(), ids=HOLDERS)
def test_a_value_is_noticed_wherever_it_is_kept(source, tmp_path):
    def run(k):
        names = {"base": filter_itself, "__name__": "__main__"}
        exec(source.format(k=k) + "\nm = lambda x: base(x) ** get()", names)
        return dg.study({"m": names["m"]}, out=tmp_path, **SMALL)

    first, changed, again = map(run, (1, 2, 1))
    assert first.results.error[0] != changed.results.error[0]
    assert "earlier run" not in repr(changed) and "3 of the 3 fits" in repr(again)


def test_a_method_that_fails_on_some_graphs_is_never_the_best():
    turns = iter(range(3))

    def picky(observations):
        assert next(turns) == 0
        return dg.infer(observations, "open-loop", diagnose=False)

    with pytest.warns(UserWarning, match="2 of 6 fits failed"):
        rows = dg.study({"picky": picky, "noise": noise}, **SMALL).to_latex().splitlines()
    assert ["mathbf" in row for row in rows if row.startswith(("picky", "noise"))] == [False, True]


@pytest.mark.slow
def test_a_killed_study_resumes_to_the_same_results(tmp_path):
    program = f"""
        import os, signal, sys
        import digraphid as dg

        calls = []

        def mine(observations):
            calls.append(1)
            if len(calls) == int(sys.argv[2]):
                os.kill(os.getpid(), signal.SIGKILL)
            return dg.spectral_filter(observations)

        dg.study(["open-loop", mine], {VARY}, out=sys.argv[1], **{SMALL})
        print(len(calls))
    """

    def run(folder, fatal):
        command = [sys.executable, "-c", textwrap.dedent(program), tmp_path / folder, fatal]
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()

    assert [run("killed", "4"), run("killed", "0"), run("whole", "0")] == ["", "3", "6"]
    killed, whole = (pd.read_csv(tmp_path / name / "results.csv") for name in ("killed", "whole"))
    assert killed.drop(columns="seconds").equals(whole.drop(columns="seconds"))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("results.csv", "mine", "no study wrote"),
        ("fits.jsonl", "mine", "not the record"),
        ("fits.jsonl", json.dumps({"format": "digraphid-study", "version": 2}), "Upgrade"),
    ],
)
def test_other_files_are_left_alone(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(dg.InputError, match=message):
        dg.study([noise], out=tmp_path, **SMALL)
    assert (tmp_path / name).read_text() == content


@pytest.mark.parametrize(
    ("methods", "options", "message"),
    [
        ({}, {}, "name of its own"),
        ([lambda x: 0, lambda x: 1], {}, "name of its own"),
        (["closed"], {}, "closed-loop"),
        ([noise], {"vary": {"n_samples": 100}}, "as a list"),
        ([noise], {"vary": {"n_nodes": [5]}}, "both varied and fixed"),
        ([noise], {"vary": {"gamma": [1]}}, "gamma"),
        ([noise], {"vary": {"n_samples": [9, 9]}}, "differ"),
        ([noise], {"n_samples": 2}, "No graph could be made"),
        ([noise], {"data": lambda seed, **_: 0}, "must return the observations"),
        ([noise], {"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_arguments_are_named(methods, options, message):
    with pytest.raises(dg.InputError, match=message):
        dg.study(methods, **SMALL | options)


def test_the_figure_shows_the_summary(study):
    error, f_score = study.plot().axes
    means = study.summary().query("method == 'H'")
    assert error.lines[1].get_ydata().tolist() == means.error.tolist()
    assert f_score.lines[1].get_xydata().tolist() == means[["n_samples", "f_score"]].values.tolist()
    assert error.get_xscale() == "log"
    ax = plt.subplots()[1]
    assert study.plot("seconds", ax=ax) is ax.figure and len(ax.lines) == 2


def test_names_stay_text_in_the_figure_and_the_spreadsheet(tmp_path):
    vary = {"filter": {"$flat": [1, 0.1], "_steep": [1, 0.4]}, "n_nodes": [4, 5]}
    methods = dict.fromkeys([*HOSTILE, "東京"], noise)
    study = dg.study(methods, vary, graphs=1, out=tmp_path)
    with pytest.warns(LabelWarning, match="東京"):
        figure = study.plot()
    figure.savefig(tmp_path / "figure.png")
    assert figure.legends[0].get_texts()[0].get_text() == HOSTILE[0] and len(figure.axes) == 4
    assert "'=a--b" in (tmp_path / "results.csv").read_text("utf-8")


def test_latex_escapes_and_marks_the_best(study):
    text = dg.study(dict.fromkeys(HOSTILE, noise), **SMALL).to_latex()
    assert r"a\_b \& 5\% \#1 \$x\$ \{y\}" in text and r"$\lambda$" in text and text.isascii()
    assert study.to_latex().count(r"\mathbf") >= 4 and "10000 & open" in study.to_latex()
    assert text.startswith(r"\begin{tabular}") and "95% intervals" in text.splitlines()[1]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_latex_compiles_with_any_name(tmp_path):
    every = "".join(map(chr, range(0x2100)))
    names = [*HOSTILE, "東京 🙂", "", *(every[k : k + 64] for k in range(0, len(every), 64))]
    study = dg.study(dict.fromkeys(names, noise), {"filter": {"[H_1": "H1"}}, graphs=2, n_nodes=3)
    with pytest.warns(UserWarning, match="no glyph"):
        table = study.to_latex()
    page = f"\\documentclass{{article}}\\begin{{document}}\n{table}\\end{{document}}"
    (tmp_path / "table.tex").write_text(page, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "table.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-600:]
