"""The front door: observations in, a graph and its verdict out."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from digraphid.core import (
    Clock,
    frozen,
)
from digraphid.methods import analysis_for, run_method, scores_of, why_untestable
from digraphid.model import (
    Constraint,
    warn_unless_converged,
)
from digraphid.observations import Observations
from digraphid.results import GraphEstimate
from digraphid.verdict import Diagnostics, judge


def infer(
    observations: Observations,
    method: str | Callable[..., Any] = "auto",
    constraints: Iterable[Constraint] | None = None,
    seed: int = 0,
    *,
    time_limit: float | None = None,
    progress: bool = False,
    diagnose: bool = True,
    **overrides: Any,
) -> GraphEstimate:
    """Recover the N x N shift S from observations of y = H x, where H is a function of S.

    Args:
        observations: the outputs, and what is known of the inputs.
        method: "auto" (which is "likelihood"), "reference", "open-loop", "closed-loop",
            "stationary", "gfi" or "titd". Only the first and "stationary" work from outputs alone.
            Or a function of the observations, which returns a shift or a ``Solution``.
        constraints: what S must satisfy; by default, nonnegative weights and no self-loops.
            Unless they fix the scale, the largest weight is 1. A series keeps its own units, and
            the answer to a ``model`` is not rescaled.
        seed: the source of all randomness.
        time_limit: seconds after which to return the best answer so far.
        progress: show the current stage on standard error.
        diagnose: test the graph. For methods other than "likelihood" that takes most of the time.
            Without it the verdict is "ambiguous".
        overrides: values for parameters that the method would choose, under the names in
            ``graph.parameters``. With ``threshold``, the edges are the weights above it.

    Raises:
        InputError: for an unknown method or parameter, a constraint that the method cannot
            honour, or a method that needs inputs and has none.
        InfeasibleError: if no shift satisfies the constraints.
    """
    with _progress(progress) as show:
        clock = Clock(time_limit, show)
        task, fit = run_method(observations, method, constraints, seed, clock, overrides)
        if excuse := why_untestable(task, fit) if diagnose else "The graph was not tested.":
            diagnostics = Diagnostics("ambiguous", (excuse, *fit.notes))
        else:
            diagnostics = judge(fit, analysis_for(task, fit))
    warn_unless_converged(fit.status, "infer", "The graph is the best that was found.")
    assert fit.support is not None
    return GraphEstimate(
        shift=frozen(fit.shift),
        filter=frozen(fit.filter),
        support=frozen(fit.support),
        stderr=None if fit.stderr is None else frozen(fit.stderr),
        stability=None if fit.stability is None else frozen(fit.stability),
        lag=None if fit.lag is None else frozen(fit.lag),
        node_figures={name: frozen(values) for name, values in fit.nodes.items()},
        _scores=frozen(scores_of(fit)),
        _dynamics=fit.dynamics,
        _changes=fit.changes,
        labels=observations.labels,
        method=fit.method or str(method),
        parameters=fit.parameters,
        status=fit.status,
        diagnostics=diagnostics,
        problem=fit.problem,
    )


@contextmanager
def _progress(wanted: bool) -> Iterator[Callable[[str], None] | None]:
    if not wanted:
        yield None
        return
    from tqdm import tqdm

    with tqdm(bar_format="[{elapsed}] {desc}", leave=False) as line:
        yield line.set_description_str
