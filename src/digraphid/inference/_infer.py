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

    Overrides of the default method:
        - ``family``, ``order``, ``error_rate``, ``ranked`` and the options below. One table takes
          only ``error_rate``, ``signed``, ``wild_rows``, ``missing_cells`` and ``ranked``. The
          manual lists those of a series and of the two loops.
        - ``taps`` holds the filter's coefficients, in the polynomial family unless another is
          given. Weights and constraints are then on their scale, and the verdict says if the data
          contradict them.
        - ``penalty`` multiplies each edge's price. ``WeightedL1`` does so by its cost over the
          median positive cost, so that at 0 any estimate of the allowed sign enters. ``GroupL1``
          does so by what it would add to its group's norm, over what a typical chosen edge adds,
          and at least 1. ``ReweightedL1`` changes nothing, since the method already counts edges.

    Imperfect rows:
        - Only the default method allows for these, and only if it has the rows.
        - ``wild_rows`` are found by a robust Mahalanobis distance of at least three times the usual
          size, and are named. More than 2% of a table, and over ten rows, are taken as bursts of
          signal unless it is ``True``. At most 2,000 are left out of a process.
        - ``correlated_rows`` gives tests Bartlett's effective count, measured on the first 5,000
          rows of each process. ``heavy_tails`` divides the count by Mardia's kurtosis.
        - ``missing_cells`` are estimated by the EM algorithm. ``False`` uses complete rows alone.

    Imperfect measurements:
        - If no one filter explains the processes (p < 0.01), ``sensor_noise`` and ``process_gains``
          are fitted, and kept if the filter then comes within twice the sampling noise. The gains
          are ``parameters["gain_of_each_process"]``, at a geometric mean of 1.
        - If the plain model has a sparse graph that fits, the other options get a few steps from
          it, up to 30 nodes. If not, each gets a search, and then each pair, unless two processes
          leave over a tenth of the filter to noise.
        - ``graph.nodes`` has ``noise`` as a standard deviation, and ``gain`` for a first tap of 1.
          ``graph.filter`` includes the gains, and ``graph.shift`` leaves out the ``self_weight``.
        - Self-weights are known only up to a constant, so the least is called 0. Heat, exp(-tL), is
          the exponential family, where with known inputs they are minus the in-degrees. At order 1
          they cannot be told from node gains, and are what is reported.
        - ``signed`` weights cannot be told from their opposites, so their sum is made positive.
        - An unobserved common cause is no option, but the verdict names its nodes. It leaves the
          graph of paired data right. In other data it is looked for up to 30 nodes, when no one
          filter fits.

    Overrides of the reference method:
        - ``epsilon`` is 1.1 times the least squared residual. Where |S|_1 cannot choose between
          shifts, ``mu`` is used, and makes the residual's term a hundred times |S|_1. Each process
          is weighted by P_m / (|Y_m| |X_m|)^2.
        - ``anchor``, ``penalty``, ``model`` and ``filter_model`` are as in the open loop.

    A function as the method:
        It is given the overrides, and ``seed`` and ``constraints`` if it has parameters of those
        names. Without a default of its own, ``constraints`` is the default set when none were
        given. An answer that breaks those that were given is refused.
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
