import pytest

import digraphid as dg
from digraphid.geometry import conflict_error, smallest_conflict

RULES = [dg.ColumnSum(k) for k in range(6)]


@pytest.mark.parametrize(
    ("conflicts", "smallest"),
    [([{1, 4}], [1, 4]), ([{0, 1}, {2, 3, 4, 5}], [0, 1]), ([{0}, {4, 5}], [0]), ([{5}], [5])],
)
def test_the_smallest_of_several_conflicts_is_found(conflicts, smallest):
    def is_infeasible(rules):
        assert rules
        return any(conflict <= {rule.node for rule in rules} for conflict in conflicts)

    assert [rule.node for rule in smallest_conflict(RULES, is_infeasible)] == smallest


def test_the_error_names_and_carries_the_conflict():
    error = conflict_error(RULES[:2])
    assert error.conflict == tuple(RULES[:2])
    assert f"{RULES[0]} and {RULES[1]} contradict" in str(error)
    assert dg.InfeasibleError("no").conflict == ()
