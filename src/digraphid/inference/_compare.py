"""Ranking sets of constraints on the user's own data."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Clock, InfeasibleError, InputError
from digraphid.engine import CONTRADICTED, Evidence, GraphModel, criterion, p_value_beside
from digraphid.methods import Fit, run_method
from digraphid.model import Constraint, warn_unless_converged
from digraphid.observations import Observations
from digraphid.verdict import judge


def compare(
    observations: Observations,
    priors: Mapping[Hashable, Iterable[Constraint] | None],
    seed: int = 0,
    *,
    time_limit: float | None = None,
    **overrides: Any,
) -> pd.DataFrame:
    """Fit the default method under each set of constraints, and rank the sets.

    Each is tested against the others, and against the default set even if that is not listed.

    Args:
        observations, seed, overrides: as for ``infer``.
        priors: for each name, the ``constraints`` of ``infer``; ``None`` is its default.
        time_limit: seconds for each set. One that runs out of time is not rejected.

    Returns:
        A table indexed by the names, best first, of

        - edges: how many its graph has;
        - criterion: its deviance plus 4 log N for each free parameter. Lower is better;
        - p_value: of the likelihood-ratio test against the set that contradicts it most;
        - rejected: whether that is below 0.01;
        - verdict: of its graph, which is "misfit" if the set is rejected.

    Raises:
        InputError, InfeasibleError: as ``infer`` does, with the name of the set.

    Notes:
        Each graph chose its own edges, so the test is approximate, and errs towards keeping a set.
    """
    if not isinstance(priors, Mapping) or not priors:
        raise InputError(
            "compare takes a dict from a name to a list of constraints, such as "
            '{"free": None, "symmetric": [dg.Symmetric(), dg.NoSelfLoops()]}.'
        )

    method = overrides.get("method")
    is_model = isinstance(method, type) and issubclass(method, GraphModel)
    method = overrides.pop("method") if is_model else "likelihood"

    def fitted(name: Hashable, rules: Any) -> tuple[Fit, Evidence]:
        try:
            _, fit = run_method(observations, method, rules, seed, Clock(time_limit), overrides)
        except (InputError, InfeasibleError) as error:
            error.args = (f"With the set {name!r}: {error}",)
            raise
        assert fit.analysis is not None
        return fit, fit.analysis

    fits = [fitted(name, rules) for name, rules in priors.items()]
    rivals = [analysis for _, analysis in fits]
    if not any(rules is None for rules in priors.values()):
        rivals.append(fitted("default", None)[1])
    rows = []
    for name, (fit, analysis) in zip(priors, fits, strict=True):
        warn_unless_converged(fit.status, f"The fit under {name!r}")
        p = (
            min(p_value_beside(analysis, rival) for rival in rivals)
            if analysis.finished
            else np.nan
        )
        verdict = "misfit" if p < CONTRADICTED else judge(fit, analysis).verdict
        rows.append(
            (int(np.asarray(fit.support).sum()), criterion(analysis), p, p < CONTRADICTED, verdict)
        )
    index = pd.Index(list(priors), tupleize_cols=False)
    table = pd.DataFrame(rows, index, ["edges", "criterion", "p_value", "rejected", "verdict"])
    return table.sort_values(["rejected", "criterion"], kind="stable")
