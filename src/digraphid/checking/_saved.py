"""Problems and answers that another language saved, for a proof of each."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from digraphid.checking._case_files import NotACase, observations_in, read_case
from digraphid.checking._descriptions import from_plain_arrays
from digraphid.checking._exchange import answer_file, case_files, read_answer
from digraphid.checking._measures import Checkable
from digraphid.core import InputError, real_array, square_matrix
from digraphid.io import read_arrays
from digraphid.model import FilterProblem, JointProblem, TopologyProblem, WeightedL1

_LIMITS = ("lower", "upper", "A_eq", "b_eq", "A_ineq", "b_ineq")
_ALIASES = {  # as MATLAB's solvers and SciPy's name them
    **{"H": "filter", "lb": "lower", "ub": "upper", "Aeq": "A_eq", "beq": "b_eq"},
    **{"Aineq": "A_ineq", "bineq": "b_ineq", "A_ub": "A_ineq", "b_ub": "b_ineq"},
}
_READ = {  # by the kind of problem
    FilterProblem: ("input_covs", "output_covs", "weights"),
    TopologyProblem: ("filter", "mu", "epsilon", "costs", *_LIMITS),
    JointProblem: ("input_covs", "output_covs", "weights", "lam", "mu", "costs", *_LIMITS),
}


def saved_answers(where: Any, answer: Any) -> Iterator[tuple[str, Checkable, Any]]:
    """The name, the problem and the answer of one file, or of each answered case in a folder.

    An answer that says that its problem is infeasible is ``None``.

    Raises:
        InputError: if there is no such pair, or a file cannot be read as one of them.
    """
    path = Path(where).expanduser()
    if not path.is_dir():
        name, problem = _read_problem(path)
        file = answer_file(path) if answer is None else Path(answer).expanduser()
        if file is None:
            raise InputError(
                f"Name the answer's file after {path}, or save it beside that as "
                f"{path.stem}.answer.mat, .npz or .csv."
            )
        yield name, problem, read_answer(file, problem)[0]
        return
    if answer is not None:
        raise InputError(f"{path} is a folder, whose answers lie beside its cases. Name no answer.")
    cases = [
        (name, problem, answer_file(file)) for name, (file, problem) in case_files(path).items()
    ]
    if not any(file for *_, file in cases):
        raise InputError(f"No case in {path} has an answer, such as NAME.answer.mat, beside it.")
    for name, problem, file in cases:
        if file is not None:
            yield name, problem, read_answer(file, problem)[0]


def _read_problem(path: Path) -> tuple[str, Checkable]:
    try:
        return read_case(path)
    except NotACase:
        arrays = read_arrays(path)
    known = {_ALIASES[name]: array for name, array in arrays.items() if name in _ALIASES} | arrays
    try:
        problem = _own_problem(known, path.suffix.lower() == ".mat")
    except InputError as error:
        order = " In a .mat file a stack is N x N x M." * ("stack" in str(error))
        raise InputError(f"{path} states no problem. {error}{order}") from error
    read = [name for name in arrays if _ALIASES.get(name, name) in _READ[type(problem)]]
    name = f"A {type(problem).__name__} from {', '.join(read)}"
    if not isinstance(problem, FilterProblem) and known.keys().isdisjoint(_LIMITS):
        name += ", on the paper's set"
    ignored = [name for name in arrays if name not in read]
    return name + f" (not read: {', '.join(ignored)})" * bool(ignored), problem


def _own_problem(arrays: dict[str, Any], matlab: bool) -> Checkable:
    """From the variables of a case, of which only those that have no default are needed."""
    options = {key: _number(arrays, key) for key in ("mu", "epsilon", "lam") if key in arrays}
    if {"input_covs", "output_covs"} <= arrays.keys():
        data = observations_in(arrays, matlab)
        weights = np.ravel(arrays["weights"]) if "weights" in arrays else None
        if not options:
            return FilterProblem(data, weights)
        if options.keys() != {"lam", "mu"}:
            raise InputError("Beside covariances, give both lam and mu, or no number at all.")
        return JointProblem(
            data, weights=weights, **options, **_set_and_costs(arrays, data.n_nodes)
        )
    if (H := arrays.get("filter")) is None or "lam" in options:
        raise InputError(
            "It needs filter with mu or epsilon, or input_covs and output_covs; and it has "
            f"{', '.join(list(arrays)[:10]) or 'no arrays'}."
        )
    n = len(square_matrix(H, "The filter"))
    return TopologyProblem(H, **options, **_set_and_costs(arrays, n))


def _number(arrays: dict[str, Any], name: str) -> Any:
    if (value := real_array(arrays[name], name)).size != 1:
        raise InputError(f"{name} must be one number, not {value.size}.")
    return value.item()


def _set_and_costs(arrays: dict[str, Any], n: int) -> dict[str, Any]:
    if unread := {"constraints", "penalty", "by", "rounds", "model"} & arrays.keys():
        raise InputError(
            f"Only a file of 'digraphid cases' can have {' and '.join(sorted(unread))}. Give the "
            "set as lower, upper, A_eq, b_eq, A_ineq and b_ineq, and the penalty as costs."
        )
    found: dict[str, Any] = {"penalty": WeightedL1(arrays["costs"])} if "costs" in arrays else {}
    if arrays.keys().isdisjoint(_LIMITS):
        return found
    plain = {}
    for side, default in ("lower", -np.inf), ("upper", np.inf):
        bound = real_array(arrays.get(side, default), side)
        if bound.size == n * n == max(bound.shape, default=0):  # a bound on S(:)
            bound = bound.reshape(n, n, order="F")
        if (bound.size != 1 and bound.shape != (n, n)) or np.isnan(bound).any():
            raise InputError(f"{side} must be one number or {n} x {n} of them, with no NaN.")
        plain[side] = np.broadcast_to(bound, (n, n)).tolist()
    for kind in "eq", "ineq":
        A, b = (real_array(arrays.get(f"{x}_{kind}", ()), f"{x}_{kind}") for x in "Ab")
        if (A.size or b.size) and np.atleast_2d(A).shape != (b.size, n * n):
            raise InputError(f"A_{kind} must have {n * n} columns, and a row for each of b_{kind}.")
        plain |= {f"A_{kind}": A.reshape(-1, n * n).tolist(), f"b_{kind}": b.ravel().tolist()}
    return found | {"constraints": [from_plain_arrays(plain)]}
