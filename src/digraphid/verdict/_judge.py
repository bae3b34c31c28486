"""Whether to believe a graph. Every method's answer is held against the likelihood analysis."""

from collections.abc import Iterator

import numpy as np

from digraphid.likelihood._analysis import Analysis, Graph
from digraphid.likelihood._confidence import agreement, commutation, diversity
from digraphid.likelihood._evidence import EXACT
from digraphid.likelihood._regression import held_out_r2
from digraphid.methods._likelihood import analysed
from digraphid.methods._scale import admits
from digraphid.methods._task import Fit, Task
from digraphid.model import Nonnegative, NoSelfLoops, Status, is_polyhedral
from digraphid.verdict._diagnostics import Diagnostics, Verdict

_EXPECTED_F = 0.95
_AGREEMENT = 0.94
_DIVERSITY = 2.0
_FEWEST = 150

Finding = tuple[Verdict, str]  # a "supported" finding is a remark that raises no doubt


def judge(task: Task, fit: Fit) -> Diagnostics:
    analysis = fit.analysis or _second_opinion(task, fit)
    measures: dict[str, float] = {}
    findings = list(_about_the_data(task, analysis, measures))
    if fit.status is not Status.CONVERGED:
        findings.append(("ambiguous", f"The solver stopped short of its goal ({fit.status})."))
    if not analysis.finished:
        findings.append(("ambiguous", "Time ran out before the graph was tested. Allow more."))
    elif not analysis.evidence.rotation:
        doubted = any(verdict != "supported" for verdict, _ in findings)
        found = _about_the_graph(task, fit, analysis, measures)
        findings += [finding for finding in found if finding[0] != "supported" or not doubted]
    ranks = ("misfit", "ambiguous", "supported")
    findings.sort(key=lambda finding: ranks.index(finding[0]))
    verdict, reasons = findings[0][0], [text for _, text in findings]
    if verdict == "ambiguous" and analysis.finished and not analysis.evidence.rotation:
        reasons.append(_advice(task))
    return Diagnostics(verdict, (*reasons, *fit.notes), measures)


def _advice(task: Task) -> str:
    helps = ["more samples"] * (task.observations.n_samples is not None)
    if not task.observations.paired:
        helps += ["more diverse inputs", "paired samples"]
    return f"What would help: {', '.join(helps)}, or constraints that name known or absent edges."


def _second_opinion(task: Task, fit: Fit) -> Analysis:
    rules, labels = tuple(filter(is_polyhedral, task.constraints)), task.observations.labels
    if rules != task.constraints:  # custom constraints may have said the same as these
        slack = 1e-6 * np.abs(fit.shift).max()
        usual = (Nonnegative(), NoSelfLoops())
        rules += tuple(rule for rule in usual if admits((rule,), fit.shift, labels, slack))
    return analysed(task, rules)


def _about_the_data(
    task: Task, analysis: Analysis, measures: dict[str, float]
) -> Iterator[Finding]:
    observations, evidence = task.observations, analysis.evidence
    spread = np.inf
    if not observations.paired:
        measures["input_diversity"] = spread = diversity(observations)
    if evidence.freedom:
        measures.update(filter_misfit=evidence.misfit, filter_p_value=evidence.p_value)
    if observations.shrinkage:
        yield (
            "ambiguous",
            "Shrinkage has biased the covariances. Collect enough samples to drop it.",
        )
    elif analysis.finished:
        yield from _filter_fit(task, analysis, alike=spread < _DIVERSITY)
    if evidence.rotation:
        yield (
            "ambiguous",
            "The input covariances leave the filter open up to a rotation, so countless graphs "
            "fit. Use inputs whose covariances differ in shape, or paired samples.",
        )
    elif spread < _DIVERSITY:
        yield (
            "ambiguous",
            f"The input covariances differ by only {spread:.2g} times their sampling noise, which "
            "is too little to fix the filter.",
        )
    total = sum(observations.n_samples or [_FEWEST])
    if total < _FEWEST and evidence.relative_noise("polynomial") > 1e-4:
        yield "ambiguous", f"The tests need {_FEWEST} samples in all, and there are only {total}."
    r2 = held_out_r2(observations)
    if r2 is not None and (observations.paired or r2 > 0.1):
        measures["held_out_r2"] = r2
        if not observations.paired:
            yield (
                "supported",
                f"The rows look paired: regression explains {r2:.0%} of the variance of held-out "
                "outputs. If they are, paired=True (--paired) gets the filter by regression, "
                "which needs fewer samples and no diversity among the inputs.",
            )
        elif r2 > 0:
            yield "supported", f"Regression explains {r2:.0%} of the variance of held-out outputs."
        else:
            yield (
                "ambiguous",
                f"Regression predicts held-out rows no better than their mean (R^2 = {r2:.2f}). "
                "Check that the rows are really paired, or collect more.",
            )


def _filter_fit(task: Task, analysis: Analysis, alike: bool) -> Iterator[Finding]:
    observations, evidence = task.observations, analysis.evidence
    # Inputs that are alike leave the filter's rotations with nothing to fit.
    limit = 1.25 * (1 + alike * observations.n_nodes**2 / 2 / max(evidence.freedom, 1))
    if observations.n_samples is None and observations.n_input_samples is None:
        if evidence.misfit * evidence.freedom > 1e-4 * EXACT:
            yield (
                "misfit",
                "The covariances were given as exact, but no one filter turns each input into its "
                f"output: they are off like estimates from {EXACT / evidence.misfit:.1g} samples. "
                "If they are estimates, give n_samples.",
            )
    elif evidence.p_value < 1e-4 and evidence.misfit > limit:
        yield (
            "misfit",
            "No one filter explains all the processes: the best misses by "
            f"{evidence.misfit:.3g} times the sampling noise. Look for a process that diffuses "
            "differently, tables that were each standardised, inputs matched to the wrong outputs, "
            "noise on the outputs, or samples that are not independent.",
        )


def _about_the_graph(
    task: Task, fit: Fit, analysis: Analysis, measures: dict[str, float]
) -> Iterator[Finding]:
    graph = analysis.graph
    if fit.support is None or not fit.support.any():
        yield "ambiguous", "No edge stands out from the noise."
    elif graph is not None and not graph.shift.any():
        yield "ambiguous", "A filter with no edges at all explains the data as well."
    elif graph is None or not graph.model.is_close:
        yield from _commuting(fit, analysis, measures)
    else:
        doubts = list(_doubts(task, graph, measures))
        shared = agreement(fit.support, graph.shift)
        if shared < _AGREEMENT:
            measures["likelihood_agreement"] = shared
            advice = "" if fit.analysis or doubts else ' Try method="likelihood".'
            doubts.append(
                "A different graph explains the data better: it shares edges with this one at an "
                f"F-score of only {shared:.2f}.{advice}"
            )
        yield from (("ambiguous", doubt) for doubt in doubts)
        if not doubts:
            yield "supported", _summary(task, graph)


def _doubts(task: Task, graph: Graph, measures: dict[str, float]) -> Iterator[str]:
    misfit, p_value = graph.model.excess / graph.model.freedom, graph.model.p_value
    measures.update(graph_misfit=misfit, graph_p_value=p_value)
    measures.update(expected_f_score=graph.expected_f, rival_f_score=graph.rival_f)
    measures.update(rival_error=graph.rival_error, unseen_weight=_unseen(graph))
    if p_value < 1e-4:
        yield (
            f"The best graph misses the filter by {misfit:.2g} times the sampling noise. "
            "There may be edges too light to see, or a filter of higher order."
        )
    if graph.expected_f < _EXPECTED_F:
        yield (
            "Many weights are too near their standard errors to tell an edge from none: expect an "
            f"F-score of {np.floor(100 * graph.expected_f) / 100} at best."
        )
    if graph.rival_f < _AGREEMENT:
        yield (
            "Another graph fits about as well, and shares edges with the best at an F-score of "
            f"only {graph.rival_f:.2f}. If you know the filter's family and order, give them."
        )
    elif graph.rival_error > 0.02:
        yield (
            "Another graph fits about as well, with nearly the same edges but quite other weights. "
            "If you know the filter's family and order, give them."
        )
    if _unseen(graph) > 0.4 or graph.stderr.max() > np.abs(graph.shift).max():
        yield "Some pairs of nodes are measured so poorly that a heavy edge could go unseen."
    present = (graph.shift != 0) & ~np.eye(len(graph.shift), dtype=bool)
    two_steps = present @ present
    if graph.model.point.order == 1 and two_steps.sum() > 2 and present[two_steps].mean() > 0.9:
        yield (
            "Nearly every path of two edges is also an edge. A sparser graph under a filter of "
            "higher order would look the same, so some of these edges may be indirect."
        )
    if graph.model.is_dense:
        yield (
            "The best graph has most of all possible edges, and so dense a graph can imitate "
            "almost any filter. The signals may not have diffused over a sparse graph."
        )


def _unseen(graph: Graph) -> float:
    """The weight, over the heaviest, that a typical absent edge would need in order to be seen."""
    absent = graph.stderr[(graph.shift == 0) & (graph.stderr > 0)]
    return float(4 * np.median(absent) / np.abs(graph.shift).max()) if len(absent) else 0.0


def _summary(task: Task, graph: Graph) -> str:
    subject = "The filter" if graph.model.family == "polynomial" else "The filter's inverse"
    text = f"{subject} is a polynomial of order {graph.model.point.order} in this graph"
    if task.observations.n_samples is None or not (limit := _unseen(graph)):
        return f"{text}, and the data pin its edges down."
    return (
        f"{text}, to within sampling noise, and the data pin its edges down. Edges lighter than "
        f"about {limit:.1g} of the heaviest could go unseen."
    )


def _commuting(fit: Fit, analysis: Analysis, measures: dict[str, float]) -> Iterator[Finding]:
    """No low order fits: test the one thing that the model then says, that HS = SH."""
    assert fit.support is not None
    ratio, unique = commutation(analysis.filter, analysis.filter_noise, fit.shift)
    measures["commutation_misfit"] = ratio
    sizes = np.abs(fit.shift) * (1 - np.eye(len(fit.shift)))
    clear = sizes[~fit.support].max() < 0.2 * sizes[fit.support & (sizes > 0)].min(initial=np.inf)
    if analysis.evidence.targets["polynomial"].n_signs > 1:
        yield (
            "ambiguous",
            "The inputs leave signs of the filter open, and no choice of them was found that "
            "makes it a polynomial of low order. One more process would fix them.",
        )
    elif ratio > 10:
        yield (
            "misfit",
            f"The graph fails to commute with the filter by {ratio:.2g} times the sampling noise, "
            "and no admissible graph was found that explains it. Check the constraints, and "
            "whether the signals diffused over a graph at all.",
        )
    elif ratio < 3 and unique and clear and fit.support.mean() < 0.6:
        yield "supported", "This sparse graph commutes with the filter, and no other one does."
    else:
        yield (
            "ambiguous",
            "The filter is no polynomial of low order in any graph that was found, and commutation "
            "alone does not single out these edges.",
        )
