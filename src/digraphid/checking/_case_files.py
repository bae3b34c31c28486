"""A case as a .npz or .mat file of plain numbers and text."""

import io
from typing import Any

import numpy as np
from scipy.io import savemat

from digraphid.checking._descriptions import from_json, plain_arrays, to_json
from digraphid.checking._measures import Checkable
from digraphid.checking._model_files import block_json, joint_json, saved_model
from digraphid.core import InputError, Labels
from digraphid.io import read_arrays
from digraphid.model import (
    L1,
    Acyclic,
    ConvexProblem,
    FilterProblem,
    GroupL1,
    JointProblem,
    ReweightedL1,
    TopologyProblem,
    WeightedL1,
)
from digraphid.observations import Observations

FORMATS = ("npz", "mat")
VERSION = 2  # version 1 had no models, no Acyclic, and no weights in a joint problem


class NotACase(InputError):
    """A file of arrays that has nothing to do with the checker."""


def case_bytes(name: str, problem: Checkable, format: str) -> bytes:
    """A .mat file has the process as the last axis of a stack, and a .npz file as the first.

    Raises:
        InputError: if plain arrays cannot hold the problem.
    """
    contents: dict[str, Any] = {"name": name, **_contents(problem)}
    contents["case_format"] = _least_version(contents)
    stream = io.BytesIO()
    if format == "npz":
        np.savez_compressed(stream, **contents)
    else:
        matlab = {key: _for_matlab(value) for key, value in contents.items()}
        savemat(stream, matlab, do_compression=True, oned_as="column")
    return stream.getvalue()


def _least_version(contents: dict[str, Any]) -> int:
    """So that programs which read version 1 go on reading every case that it can hold."""
    weighted = contents["problem"] == "joint" and (contents["weights"] != 1).any()
    modelled = not contents.keys().isdisjoint({"model", "filter_model"})
    return 2 if weighted or modelled or contents.get("penalty") == "acyclic" else 1


def _for_matlab(value: Any) -> Any:
    if isinstance(value, str):
        return value
    array = np.asarray(value, dtype=float)  # MATLAB's integers round whatever they touch
    if array.ndim == 3:
        return np.moveaxis(array, 0, 2)
    return array[:, None] if array.ndim == 1 else array


def _contents(problem: Checkable) -> dict[str, Any]:
    if isinstance(problem, FilterProblem):
        return {"problem": "filter", **_data(problem)}
    own: dict[str, Any]
    if isinstance(problem, ConvexProblem):
        own = {"problem": "convex", "filter": problem.filter, "model": block_json(problem)}
    elif isinstance(problem, TopologyProblem):
        form = {"epsilon": problem.epsilon} if problem.mu is None else {"mu": problem.mu}
        own = {"problem": "topology", "filter": problem.filter, **form}
    else:
        own = {"problem": "joint", **_data(problem.filter_problem), "lam": problem.lam}
        model, n = problem.model, problem.n_nodes
        own |= {"mu": problem.mu} if model is None else {"model": joint_json(model, n)}
    if "model" not in own:
        own |= _penalty_contents(problem.penalty, problem.labels)  # type: ignore[union-attr]
    return {
        **own,
        **plain_arrays(problem.constraints, problem.labels),
        "constraints": to_json(problem.constraints, problem.labels),
    }


def _data(problem: FilterProblem) -> dict[str, Any]:
    return {
        "input_covs": problem.observations.input_covs,
        "output_covs": problem.observations.output_covs,
        "output_roots": problem.output_roots,
        "input_inverse_roots": problem.input_inverse_roots,
        "weights": problem.weights,
    } | ({"filter_model": block_json(problem._own_term)} if problem._modelled else {})


def _penalty_contents(penalty: Any, labels: Labels) -> dict[str, Any]:
    if isinstance(penalty, GroupL1):
        return {"penalty": "group-l1", "by": penalty.by}
    if isinstance(penalty, ReweightedL1):
        return {"penalty": "reweighted-l1", "rounds": penalty.rounds}
    if isinstance(penalty, Acyclic):
        return {"penalty": "acyclic"}
    if not isinstance(penalty, WeightedL1):
        raise InputError(f"Its penalty {penalty} is Python code, which plain arrays cannot hold.")
    name = "l1" if penalty == L1 else "weighted-l1"
    return {"penalty": name, "costs": penalty.costs.matrix(labels)}


def read_case(path: Any) -> tuple[str, Checkable]:
    """The name and the problem in a file that ``case_bytes`` made.

    Raises:
        InputError: for any other file.
    """
    arrays = read_arrays(path)
    if "case_format" not in arrays:
        raise NotACase(f"{path} is not a case. 'digraphid cases' writes those.")
    try:
        if (version := _item(arrays, "case_format")) <= VERSION:
            return str(_item(arrays, "name")), _problem(arrays, str(path).lower().endswith(".mat"))
    except (IndexError, KeyError, TypeError, ValueError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"The case {path} is damaged ({fault}). Write it again.") from error
    raise InputError(
        f"The case {path} has format {version:g}, and this digraphid reads up to {VERSION}. "
        "Upgrade it, or write the cases again."
    )


def _item(arrays: dict[str, Any], name: str) -> Any:
    return np.asarray(arrays[name]).item()


def _problem(arrays: dict[str, Any], matlab: bool) -> Checkable:
    kind = _item(arrays, "problem")
    options: dict[str, Any] = {k: _item(arrays, k) for k in ("mu", "epsilon", "lam") if k in arrays}
    options |= {k: saved_model(_item(arrays, k)) for k in ("model", "filter_model") if k in arrays}
    if kind in ("filter", "joint"):
        options["weights"] = np.ravel(arrays["weights"])
    if kind == "filter":
        return FilterProblem(observations_in(arrays, matlab), **options)
    options["constraints"] = from_json(_item(arrays, "constraints"))
    if "model" not in options:
        options["penalty"] = _penalty(arrays)
    if kind == "joint":
        return JointProblem(observations_in(arrays, matlab), **options)
    filter = arrays["filter"]
    if kind == "convex":
        return ConvexProblem(from_matlab(filter) if matlab else filter, **options)
    return TopologyProblem(filter, **options)


def from_matlab(array: Any) -> Any:
    """A stack with its last axis first, and a matrix as it is."""
    return np.moveaxis(array, 2, 0) if np.ndim(array) == 3 else array


def observations_in(arrays: dict[str, Any], matlab: bool) -> Observations:
    stacks = [arrays[name] for name in ("input_covs", "output_covs")]
    if matlab:
        stacks = [np.moveaxis(np.atleast_3d(stack), 2, 0) for stack in stacks]
    return Observations.from_covariances(*stacks)


def _penalty(arrays: dict[str, Any]) -> Any:
    return {
        "l1": lambda: None,
        "acyclic": Acyclic,
        "weighted-l1": lambda: WeightedL1(arrays["costs"]),
        "group-l1": lambda: GroupL1(_item(arrays, "by")),
        "reweighted-l1": lambda: ReweightedL1(int(_item(arrays, "rounds"))),
    }[_item(arrays, "penalty")]()
