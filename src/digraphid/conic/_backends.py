"""Clarabel and SCS, called on a ``Form``. What they say of their own answer is only a hint."""

import enum
from dataclasses import dataclass, replace
from typing import Any, Literal

import clarabel
import numpy as np
import scs
from scipy import sparse

from digraphid.conic._cones import Entries, Exponential, Orthant, Power, Semidefinite, Zero
from digraphid.conic._form import Form, sparse_map
from digraphid.core import Array, Clock


class Care(enum.IntEnum):
    PLAIN = 0
    REFINED = 1  # linear systems are solved to the last digit
    CAUTIOUS = 2  # and steps are shorter, with less regularisation


_KINDS = ("z", "l", "q", "s", "ep", "p")  # SCS's names for the cones, in its order
_SCS_INTERRUPTED = -5
_DIVERGED = 1e60  # in balanced units; products of such numbers would overflow
_CLARABEL_ITERATIONS = 200  # it needs 10 to 60; past 200 it has stalled


@dataclass
class Budget:
    """What a solve may spend, and the relative error at which it is done."""

    solver: str
    tolerance: float
    max_iterations: int
    clock: Clock
    iterations: int = 0

    @classmethod
    def aside(cls, clock: Clock | None = None, tolerance: float = 1e-7) -> "Budget":
        """For a small side problem, whose iterations count against nothing."""
        return cls("clarabel", tolerance, 10 * _CLARABEL_ITERATIONS, clock or Clock())

    @property
    def spent(self) -> bool:
        return self.clock.expired or self.iterations >= self.max_iterations


@dataclass(frozen=True)
class Raw:
    """A solver's last iterate, and what it takes that to be."""

    x: Array
    slacks: Array
    duals: Array
    claim: Literal["point", "infeasible", "unbounded"]
    iterations: int


def run(form: Form, budget: Budget, level: float, care: Care) -> Raw | None:
    """Solve well past the budget's tolerance; ``None`` if the solver diverges.

    Dividing the objective by ``level`` changes the rounding but not the answer.
    """
    if not len(form.q):
        return Raw(form.q, form.h, np.zeros_like(form.h), "point", 0)
    layout, kinds = _layout(form, by_columns=budget.solver == "clarabel")
    data = {
        "P": sparse.csc_matrix(sparse.triu(form.P) / level),
        "c": form.q / level,
        "A": sparse.csc_matrix(-layout @ form.G),
        "b": layout @ form.h,
    }
    raw = (_scs if budget.solver == "scs" else _clarabel)(data, kinds, budget, care)
    budget.iterations += raw.iterations
    wanted = {"point": (raw.x, raw.duals), "infeasible": (raw.duals,), "unbounded": (raw.x,)}
    if not all((np.abs(part) < _DIVERGED).all() for part in wanted[raw.claim]):
        return None
    with np.errstate(all="ignore"):
        # The layout's rows are orthogonal, so its inverse is a rescaled transpose.
        back, squares = layout.T, layout.power(2) @ np.ones(len(form.h))
        return replace(raw, slacks=back @ (raw.slacks / squares), duals=back @ raw.duals * level)


def _layout(form: Form, by_columns: bool) -> tuple[sparse.csr_array, dict[str, list]]:
    """The map from our slacks to a solver's, and the cones there by kind."""
    rows: dict[str, list[Array]] = {kind: [] for kind in _KINDS}
    kinds: dict[str, list] = {kind: [] for kind in _KINDS}
    everything = np.arange(len(form.h))
    turn: Entries = [(everything, everything, 1.0)]
    for cones in form.cones:
        block, (count, size) = cones.rows, cones.rows.shape
        kind, details = "l", [1] * count
        if isinstance(cones, Zero):
            kind = "z"
        elif isinstance(cones, Orthant):
            turn.append((block, block, cones.sign - 1))
        elif isinstance(cones, Exponential):
            kind = "ep"
        elif isinstance(cones, Semidefinite):
            kind, details = "s", [cones.order] * count
            block = block[:, np.lexsort(cones.places)] if by_columns else block
        elif isinstance(cones, Power) and (cones.alpha != 0.5).any():
            kind, details = "p", cones.alpha.ravel().tolist()
        else:  # (u, v, w) -> ((u + v) / 2, (u - v) / 2, w)
            kind, details, (u, v) = "q", [size] * count, block[:, :2].T
            turn += [(u, u, -0.5), (u, v, 0.5), (v, u, 0.5), (v, v, -1.5)]
        rows[kind].append(block.ravel())
        kinds[kind] += details
    order = np.concatenate([everything[:0], *(block for kind in _KINDS for block in rows[kind])])
    return sparse_map(turn, (len(form.h),) * 2)[order], kinds


def _clarabel(data: dict[str, Any], kinds: dict[str, list], budget: Budget, care: Care) -> Raw:
    settings, accuracy = clarabel.DefaultSettings(), np.clip(budget.tolerance * 1e-5, 1e-14, 1e-12)
    settings.verbose = False
    settings.tol_gap_rel, settings.tol_feas = accuracy, accuracy
    settings.tol_gap_abs = accuracy / 1e3
    settings.tol_infeas_abs = settings.tol_infeas_rel = 1e-11
    left = max(budget.max_iterations - budget.iterations, 1)
    settings.max_iter = min(left, _CLARABEL_ITERATIONS)
    settings.time_limit = budget.clock.remaining or np.inf
    settings.equilibrate_enable = False  # it would undo the balance of rows that never bind
    if hasattr(settings, "max_threads"):
        settings.max_threads = 1  # its pool ignores thread limits, and hangs in a forked process
    if hasattr(settings, "chordal_decomposition_enable"):
        settings.chordal_decomposition_enable = False  # its duals are completed only roughly
    if care >= Care.REFINED:
        settings.iterative_refinement_reltol, settings.iterative_refinement_abstol = 1e-16, 1e-18
        settings.iterative_refinement_max_iter, settings.iterative_refinement_stop_ratio = 50, 1.2
    if care >= Care.CAUTIOUS:
        settings.max_step_fraction, settings.static_regularization_constant = 0.8, 1e-11
    cones = [clarabel.ZeroConeT(len(kinds["z"])), clarabel.NonnegativeConeT(len(kinds["l"]))]
    cones += [*map(clarabel.SecondOrderConeT, kinds["q"])]
    cones += [*map(clarabel.PSDTriangleConeT, kinds["s"])]
    cones += [clarabel.ExponentialConeT() for _ in kinds["ep"]]
    cones += [*map(clarabel.PowerConeT, kinds["p"])]
    try:
        found = clarabel.DefaultSolver(*(data[part] for part in "PcAb"), cones, settings).solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # a failed factorisation, inside Rust
            raise
        return Raw(data["c"] * np.nan, data["b"], data["b"], "point", 0)
    status = str(found.status)
    claim: Any = "infeasible" if "PrimalInfeasible" in status else "point"
    claim = "unbounded" if "DualInfeasible" in status else claim
    return Raw(np.array(found.x), np.array(found.s), np.array(found.z), claim, found.iterations)


def _scs(data: dict[str, Any], kinds: dict[str, list], budget: Budget, care: Care) -> Raw:
    accuracy = max(budget.tolerance * 10.0 ** -(3 + care), 1e-12)
    cones = kinds | {kind: len(kinds[kind]) for kind in ("z", "l", "ep")}
    rows = len(data["b"])
    if not rows:  # SCS needs a constraint
        data, cones = (
            data | {"A": sparse.csc_matrix((1, len(data["c"]))), "b": np.ones(1)},
            {"l": 1},
        )
    found = scs.solve(
        data,
        cones,
        verbose=False,
        eps_abs=accuracy,
        eps_rel=accuracy,
        eps_infeas=1e-10,
        max_iters=max(budget.max_iterations - budget.iterations, 1),
        time_limit_secs=budget.clock.remaining or 0.0,
    )
    status = found["info"]["status_val"]
    if status == _SCS_INTERRUPTED:  # SCS traps Ctrl-C
        raise KeyboardInterrupt
    claim: Any = {-2: "infeasible", -7: "infeasible", -1: "unbounded", -6: "unbounded"}.get(status)
    slacks, duals = found["s"][:rows], found["y"][:rows]
    return Raw(found["x"], slacks, duals, claim or "point", found["info"]["iter"])
