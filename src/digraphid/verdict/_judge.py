"""Whether to believe a graph. Every method's answer is held against the likelihood analysis."""

from digraphid.engine import NO_EDGE, Evidence, Finding, Findings
from digraphid.likelihood import Analysis
from digraphid.methods import Fit
from digraphid.model import Status
from digraphid.ranking import TableAnalysis
from digraphid.verdict._commutation import commutation
from digraphid.verdict._contract import Results, own_tests, tests
from digraphid.verdict._data import one_filter, scarcity
from digraphid.verdict._diagnostics import Diagnostics
from digraphid.verdict._graph import best_graph
from digraphid.verdict._known_inputs import of_covariances, of_pairs
from digraphid.verdict._matrices import correlations
from digraphid.verdict._options import options_fitted
from digraphid.verdict._precision import model_tests
from digraphid.verdict._priors import contradicted
from digraphid.verdict._ranked import of_ranking, table_tests
from digraphid.verdict._recalibration import recalibration
from digraphid.verdict._series import series_tests
from digraphid.verdict._unseen_inputs import of_outputs_alone

_WORST_FIRST = ("misfit", "ambiguous", "supported")
_OVERCONFIDENT = (
    "The standard errors and stabilities hold only for the one filter that was taken, among many "
    "that fit alike. Do not rely on them."
)
_NO_FILTER = Finding(
    "misfit",
    "No filter of a sparse graph explains how the conditions differ, so the paper's model does "
    "not hold here.",
)
_ALL_CUT = Finding("ambiguous", "This graph has no edges, though the data seem to show some.")


def judge(fit: Fit, analysis: Evidence) -> Diagnostics:
    """The worst verdict of any test, with every reason and measure."""
    shared = [*contradicted(analysis), *_completion(fit, analysis)]
    if fit.ranking and not (isinstance(analysis, TableAnalysis) and not analysis.ranked):
        shared += of_ranking(fit.ranking)
    return _worst(fit, *tests(analysis, fit, shared))


@tests.register
def _filter_tests(analysis: Analysis, fit: Fit, shared: Results) -> tuple[Results, str | None]:
    results = [*shared, *one_filter(analysis), *_of_its_kind(analysis)]
    results += [Finding("ambiguous", doubt) for doubt in analysis.screening.doubts]
    few = scarcity(analysis)
    results[:0] = [few] if few else []
    results += recalibration(analysis)
    testable = analysis.finished and not analysis.free.undetermined
    if testable and fit.ranking and not analysis.explained:
        results.append(_NO_FILTER)
    elif testable:
        doubted = any(isinstance(r, Finding) and r.verdict != "supported" for r in results)
        for result in _edges(fit, analysis):
            if not (doubted and isinstance(result, Finding) and result.verdict == "supported"):
                results.append(result)
    elif analysis.free.undetermined:
        results.append(Finding("ambiguous", _OVERCONFIDENT))
    results += options_fitted(fit, analysis)
    if few:
        results = [_as_a_doubt(r) if isinstance(r, Finding) else r for r in results]
    if any(isinstance(r, Finding) and r.verdict == "misfit" for r in results):
        results[:0] = correlations(analysis.screening.observations)
    results += [Finding("supported", remark) for remark in analysis.screening.remarks]
    return results, _advice(analysis) if testable else None


def _as_a_doubt(finding: Finding) -> Finding:
    return Finding("ambiguous", finding.reason) if finding.verdict == "misfit" else finding


tests.register(series_tests)
tests.register(model_tests)
tests.register(table_tests)
own_tests.register(of_pairs)
own_tests.register(of_covariances)
own_tests.register(of_outputs_alone)


def _of_its_kind(analysis: Analysis) -> Findings:
    """These work in the search's frame."""
    filter, shift = analysis.free.filter, 0 * analysis.free.filter
    if analysis.graph is not None and analysis.explained:
        best = analysis.graph.candidate
        filter = best.family.filter(best.point.matrix)
        shift = best.point.layout.edges(best.point.shift)
    return own_tests(analysis.measurements, analysis, filter, shift)


def _worst(fit: Fit, results: Results, advice: str | None) -> Diagnostics:
    findings = [result for result in results if isinstance(result, Finding)]
    findings.sort(key=lambda finding: _WORST_FIRST.index(finding.verdict))
    verdict, reasons = findings[0].verdict, [finding.reason for finding in findings]
    if verdict == "ambiguous" and advice:
        reasons.append(advice)
    measures = {name: r[name] for r in results if isinstance(r, dict) for name in r}
    return Diagnostics(verdict, (*reasons, *fit.notes), measures)


def _completion(fit: Fit, analysis: Evidence) -> Findings:
    if fit.status is not Status.CONVERGED:
        yield Finding("ambiguous", f"The solver stopped short of its goal ({fit.status}).")
    if not analysis.finished:
        yield Finding("ambiguous", "Time ran out before the graph was tested. Allow more.")


def _edges(fit: Fit, analysis: Analysis) -> Findings:
    edgeless = analysis.graph is not None and not analysis.graph.shift.any()
    if analysis.false_taps:
        yield Finding(
            "misfit",
            "The data contradict the taps: with free ones, a sparse graph fits far better. Check "
            "them and their family, or leave them out.",
        )
    elif fit.support is None or not fit.support.any():
        yield NO_EDGE if edgeless or not (fit.shift.any() or analysis.explained) else _ALL_CUT
    elif edgeless:
        yield Finding("ambiguous", "A filter with no edges at all explains the data as well.")
    elif analysis.explained:
        yield from best_graph(fit, analysis)
    elif analysis.free.open_scales:  # so there is no one filter to commute with
        yield Finding(
            "misfit",
            "No admissible graph was found that explains the data, and this one is only the "
            "nearest. Check any constraints. To allow negative weights, pass --signed, or "
            "constraints=[dg.NoSelfLoops()].",
        )
    else:
        yield from commutation(fit, analysis)


def _advice(analysis: Analysis) -> str:
    measurements = analysis.measurements
    helps = ["more samples"] * (measurements.observations.n_samples is not None)
    helps += measurements.remedies
    return f"What would help: {', '.join(helps)}, or constraints that name known or absent edges."
