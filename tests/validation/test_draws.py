import ast
from dataclasses import replace

import pandas as pd

import digraphid as dg
from validation import blind_solvers, draws, mutants, mutation


def test_the_quick_study_of_draws_counts_each_solvers_results(folders, tmp_path):
    assert draws.main(["--quick", "--only", "highs", "gauss-newton", *folders()]) == 0
    table = pd.read_csv(tmp_path / "run" / "draws.csv")
    assert table[["solver", "passed"]].to_numpy().tolist() == [["highs", 1], ["gauss-newton", 2]]


def test_a_solver_gives_up_only_if_it_says_so():
    case = "topology/penalised/adjacency/noisy/draw-0-1/n5"
    assert draws.gives_up(lambda p: dg.Solution(status=dg.Status.INACCURATE), case)
    assert not draws.gives_up(lambda p: 0 * p.filter, case)


def test_each_kind_of_change_gives_other_code():
    source = "def f(x: int | None):\n    y = -x.T + 1\n    return y < x"
    found = mutation.mutants({"f.py": source})
    assert len({mutant.kind for mutant in found}) == len(found) == 6
    texts = {mutation.mutated(source, mutant.place) for mutant in found}
    assert len(texts - {ast.unparse(ast.parse(source))}) == 6


def test_a_mutant_that_changes_an_answer_is_caught_and_another_is_not_counted(folders, tmp_path):
    assert mutants.main(["--quick", *folders()]) == 0
    assert len(pd.read_csv(tmp_path / "run" / "mutants_each.csv")) == 4
    known = mutants.bench(2, "small", 0, True)

    def transposed(problem):
        found = dg.fast.solve(problem)
        return found if found.shift is None else replace(found, shift=found.shift.T)

    assert known.first_change(transposed).startswith("feasibility")
    assert known.first_failure(transposed).endswith("tiny")
    assert known.first_change(dg.fast.solve) == known.first_failure(dg.fast.solve) == ""


def test_the_quick_study_of_blind_solvers_catches_its_first(folders, tmp_path):
    assert blind_solvers.main(["--quick", *folders()]) == 0
    (row,) = pd.read_csv(tmp_path / "run" / "blind.csv").itertuples()
    assert (row.wrong, row.caught) == (True, True)
